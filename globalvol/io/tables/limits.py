"""Limits far above real use, so that a damaged or hostile file is refused at once."""

from globalvol.core.errors import InputError

MAX_BYTES = 16 * 2**30  # one file, as stored or unpacked
MAX_EXPANSION = 200  # unpacked over packed size; price files reach about 10
FREE_EXPANSION = 64 * 2**20  # bytes that any archive may unpack to
MAX_NESTING = 2  # levels of archives
MAX_LINE = 16 * 2**20  # characters
MAX_COLUMNS = 200_000
MAX_CELLS = 4_000_000_000
MAX_WORKBOOK_CELLS = 50_000_000


def refuse_above(limit: int, count: int, what: str, where: str) -> None:
    if count > limit:
        raise InputError(f"{where} has more than {limit:,} {what}, which is the reader's limit.")


def refuse_expansion(packed: int, unpacked: int, where: str) -> None:
    limit = min(MAX_BYTES, max(FREE_EXPANSION, MAX_EXPANSION * packed))
    refuse_above(limit, unpacked, "bytes when unpacked", where)


def refuse_long_line(line: str, where: str) -> None:
    refuse_above(MAX_LINE, len(line), "characters in a line", where)
