"""The heads, by the name that `model.head` gives. A new one is a file and a line here."""

from globalvol.core.errors import InputError, nearest
from globalvol.heads.head import Head
from globalvol.heads.log_normal import LogNormalHead
from globalvol.heads.mixture import MixtureHead
from globalvol.heads.normal import NormalHead
from globalvol.heads.quantile import QuantileHead
from globalvol.heads.skewed_t import SkewedTHead
from globalvol.heads.student_t import StudentTHead
from globalvol.heads.two_piece_t import TwoPieceTHead

HEADS: dict[str, Head] = {
    head.name: head
    for head in (
        NormalHead(),
        StudentTHead(),
        SkewedTHead(),
        TwoPieceTHead(),
        MixtureHead(),
        QuantileHead(),
        LogNormalHead(),
    )
}


def find_head(name: str) -> Head:
    """Look up the head that a config or a saved model names."""
    if name not in HEADS:
        raise InputError(
            f"There is no head {name!r}.{nearest(name, HEADS)} The heads are: {', '.join(HEADS)}."
        )
    return HEADS[name]
