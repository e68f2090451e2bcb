"""Columns that are a security's fields, such as open, close and volume, and which to read."""

from collections import defaultdict

from globalvol.data.options import ReadOptions
from globalvol.data.panel import RANGE
from globalvol.data.reading.layout.columns import Block, Columns, may_be_ticker
from globalvol.data.reading.layout.dates import date_for
from globalvol.data.reading.synonyms import EXCHANGE_CHANGES, VALUE_ROLES, identity, key
from globalvol.errors import InputError, option

_PRICE_ROLES = ("adjusted", "close")


def blocks(columns: Columns, rest: list[int], date: int | None, series: int | None) -> list[Block]:
    """A block for each group of fields, or nothing if the columns are not fields."""
    groups, shared = _by_owner(columns, rest)
    tried = {
        owner: _block(columns, owner, group, shared, date, is_long=series is not None)
        for owner, group in groups.items()
    }
    found = [block for block in tried.values() if block]
    if series is not None and len(found) > 1:
        columns.ask_for_value([block.parts["value"] for block in found if block.parts] or rest)
    if len(found) > 1 and all(len(group) == 1 for group in groups.values()):
        channels = columns.channels(rest)  # a wide table: Gold Price, Oil Price, SPY
        more = [i for i in shared if columns.names[i] and columns.roles[i] in ("", "counter")]
        more = [i for i in more if i not in channels.values() and columns.may_be_series(i)]
        found += [Block(columns.names[i], date, {"value": i}, channels) for i in more]
    if found and series is None:
        if lost := [owner for owner, block in tried.items() if not block]:
            columns.doubts.append(f"skipped {', '.join(lost[:5])}, with no close or return.")
        if list(groups) == [""] and not columns.options.value_column and not found[0].channels:
            _doubt_lone_field(columns, found[0].parts["value"], rest)
    return found


def _by_owner(columns: Columns, rest: list[int]) -> tuple[dict[str, list[int]], list[int]]:
    """Each security's columns, and those that belong to none of several."""
    owners = columns.sheet.header.owners
    groups: dict[str, list[int]] = defaultdict(list)
    for i in rest:
        groups[owners[i]].append(i)
    shared = groups.pop("", []) if len(groups) > 1 else []
    if (chosen := columns.options.value_column) and len(groups) > 1:
        i = columns.sheet.column(chosen, "value_column")
        if key(chosen) != columns.key(i) or not owners[i]:  # one column, by its whole name
            groups = {owners[i]: groups.get(owners[i], shared)}
    return groups, shared


def _doubt_lone_field(columns: Columns, value: int, rest: list[int]) -> None:
    """`AAPL, MSFT, CLOSE` may be three tickers, and `RSI, MACD, CLOSE` one security."""
    unread = [i for i in rest if columns.names[i] and not columns.roles[i]]
    unread = [i for i in unread if columns.holds(i) == "numbers" and columns.may_be_series(i)]
    fields = sum(columns.roles[i] not in ("", "date", "series", "counter") for i in rest)
    name = columns.written[value]
    if unread and name.isalpha() and len(unread) + name.isupper() > fields:
        columns.doubts.append(
            f"{name!r} was read as the only series, without {columns.sheet.listed(unread)}. If "
            f"those are series too, list them all with {option('series')}; if not, give "
            f"{option('value_column', name)}."
        )


def _block(
    columns: Columns,
    owner: str,
    group: list[int],
    shared: list[int],
    date: int | None,
    is_long: bool,
) -> Block | None:
    sheet, channels = columns.sheet, columns.channels(group + shared)
    value = _value(columns, group, channels, plainly_fields=bool(owner) or is_long)
    if value is None:
        return Block(owner or sheet.name, date, {}, channels) if "rv" in channels else None
    best = {role: columns.ranked(role, group)[0] for role in {columns.roles[i] for i in group}}
    parts = {"value": value} | _adjuster(columns, group, best, value)
    if columns.roles[value]:
        parts |= _range(columns, best, value)
    name = owner or (sheet.name if columns.roles[value] else columns.names[value])
    name = sheet.name if sheet.header.absent else name
    return Block(name, date_for(columns, value, date), parts, channels, best.get("volume"))


def _adjuster(
    columns: Columns, group: list[int], best: dict[str, int], value: int
) -> dict[str, int]:
    """The columns that correct the value for splits, dividends or a delisting."""
    if columns.roles[value] != "close":
        delisted = columns.key(value) == "ret" and "delisting" in best
        return {"delisting": best["delisting"]} if delisted else {}
    found = {r: best[r] for r in ("factor", "divisor", "previous", "splits") if r in best}
    if "Code" in columns.names and {"AdjustmentFactor", "AdjFactor"} & set(columns.names):
        found["inverse splits"] = found.pop("factor")  # J-Quants' is not cumulative
    changes = [i for i in group if columns.key(i) in EXCHANGE_CHANGES]
    return found | ({"change": changes[0]} if changes and not columns.options.value_column else {})


def _range(columns: Columns, best: dict[str, int], value: int) -> dict[str, int]:
    """Each price is taken against a close on the same basis, which adjusts it."""
    adjusted = columns.roles[value] == "adjusted"
    close = {"close": best["close"]} if "close" in best else {}
    if not columns.options.close_only:
        if raw := {name: best[name] for name in RANGE if name in best}:
            return raw | close
        own = {name: best[f"adjusted {name}"] for name in RANGE if f"adjusted {name}" in best}
        if adjusted and own:
            return own
    return close if adjusted else {}


def _value(
    columns: Columns, group: list[int], channels: dict[str, int], plainly_fields: bool
) -> int | None:
    """The column of prices or returns."""
    options, names, roles = columns.options, columns.names, columns.roles
    if options.value_column:
        return columns.sheet.column(options.value_column, "value_column", group)
    by_key = {columns.key(i): i for i in group if roles[i]}
    if (fixed := _vendors_value(columns, by_key)) is not None:
        return fixed
    named = [i for i in group if names[i] and i not in channels.values()]
    known = sum(roles[i] not in ("", "date", "series") for i in named)
    plainly_fields = plainly_fields or 2 * known > len(named)
    last = [by_key[name] for name in ("last", "nav") if name in by_key and plainly_fields]
    for role in _preferred_roles(options):
        if role == "simple return" and last and not (options.kind or options.unit):
            return last[0]  # the change beside it is rounded
        found = columns.ranked(role, group)
        if role == "value" and not plainly_fields:
            found = [i for i in found if not may_be_ticker(names[i])]
        if len(found) > 1 and identity(names[found[0]]) == identity(names[found[1]]):
            raise InputError(
                f"{columns.sheet.where} has several columns named {names[found[0]]!r}. "
                "Give each its own name, put a row of tickers above them, or choose one "
                f"with {option('value_column')}."
            )
        if found:
            return found[0]
    return None


def _vendors_value(columns: Columns, by_key: dict[str, int]) -> int | None:
    crsp = {"prc", "dlyprc", "dlret"} & set(by_key) and "dlyret" not in by_key
    returns = [by_key[name] for name in ("ret", "retx", "dlyretx") if name in by_key]
    if crsp and returns and columns.options.kind != "prices":
        return returns[0]  # CRSP's prices are not adjusted
    if "y" in by_key and {"ds", "unique_id"} <= set(columns.names):
        return by_key["y"]  # Nixtla's other columns are inputs, even one named `price`
    return None


def _preferred_roles(options: ReadOptions) -> list[str]:
    """The usual order, but with what the options describe first."""
    roles = [*VALUE_ROLES, "value"]
    if options.kind == "prices":
        roles.sort(key=lambda role: role not in _PRICE_ROLES)
    elif options.kind or options.unit:
        stated = (options.kind or "").replace("-returns", " return")
        roles.sort(key=lambda role: (role in _PRICE_ROLES, role != stated))
    return roles
