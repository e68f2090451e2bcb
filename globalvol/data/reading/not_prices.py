"""Yields, logarithms and cumulative returns drift as prices do, so only a name gives them away."""

import re
from collections.abc import Mapping
from functools import cache

import numpy as np

from globalvol.core.errors import option
from globalvol.data.checks.findings import Finding, merged
from globalvol.data.reading.pieces import DAY, VALUE
from globalvol.data.reading.quotes import Quotes

YIELDS = "A yield's percent changes are not a bond's returns. Give the prices of a bond or a fund"
CUMULATIVE = "Add 1 to cumulative returns, or 100 to those in percent, to make them prices"
_YIELD = r"""(?x)^(?!.*(?i:high[\W_]*yield|fund|etf))(?:
    .*(?i:yield|(?<![a-z])(?:(?:yld|ytm)_|(?:libor|euribor|shibor|sofr|sonia|estr)(?![a-z]))
        |(?:interest|swap|policy|repo|deposit|bill|funds|free)[\W_]*rate|spread|break-?even
        |rendite|rendement|收益率|利回り|금리|доходность)
    |[\w .]*?[A-Za-z]{2}[\W_]*\d\d?[\W_]?(?:Y|YR|(?i:yr|years?|mo|months?))T?(?:=RR?|\ Index)?$
    |(?i:ytm|ytw)$
    |\d\d?[\W_]?(?i:y|yr|years?|mo|months?)$
    |(?:DGS|DTB|DFII|GS|TB|GT|USGG|GDBR|GUKG|USSW|EUSA)\d+(?:[A-Z]{1,2})?(?:\ \w+)?$
    |(?:\^(?:TNX|TYX|FVX|IRX)|DFF|EFFR|DAAA|DBAA|DPRIME|T10Y\w+|T5YIE|BAML\w+)$
    )|(?i:fed[\W_]*funds)"""
_LOGARITHM = r"""(?x)^(?:(?:[Ll]og|[Ll]n)(?:10)?(?:[A-Z_( ]|p$|px|\.[a-z])|l(?:p$|P$)
    |(?i:(?:log|ln|l)[\W_]*(?:adj[\W_]*)?(?:price|close|prc)))
    |.*(?:[\W_](?:[Ll]og|ln)|(?i:(?:price|close)[\W_]*(?:log|ln)))\W*$"""
# What it is, the pattern of its names, the most that its first value can be, and what to do.
_KINDS = (
    ("yields", _YIELD, 60, YIELDS),
    ("logarithms", _LOGARITHM, 20, "Give the prices themselves, or their log returns"),
    ("cumulative returns", r"(?i).*(?<![a-z])cum(?:ul|ret|[\W_])", 0.5, CUMULATIVE),
)


def not_prices(quotes: Quotes, headings: Mapping[str, str]) -> dict[str, str]:
    """For each series that its name or its column's heading shows not to be prices, why."""
    causes = {}
    for what, pattern, most, advice in _KINDS:
        named = cache(re.compile(pattern).match)
        for i, name in enumerate(quotes.names):
            telling = next(filter(named, (headings.get(name, "")[:200], name[:200])), None)
            if telling and abs(_first_value(quotes, i)) < most:
                causes[name] = (
                    f"{name} holds {what}, to judge by the name {telling!r}."
                    f" {advice}, or, if these are prices, give {option('kind', 'prices')}."
                )
    return causes


def negative_values(findings: list[Finding]) -> dict[str, str]:
    """Likewise for each series that is negative too often to be prices."""
    return {
        found.series[k]: f"Negative prices begin with {found.case(k)}. Adjusting for dividends by "
        "subtraction makes them, and distorts every return: get prices adjusted by a factor. These "
        f"may also be yields or cumulative returns. {YIELDS}. {CUMULATIVE}."
        for found in merged(findings)
        if found.check == "negative-prices"
        for k in np.unique(found.series, return_index=True)[1]
    }


def _first_value(quotes: Quotes, series: int) -> float:
    values, days = (quotes.gather(name, range(series, series + 1)) for name in (VALUE, DAY))
    given = np.isfinite(values)
    return float(values[given][days[given].argmin()]) if given.any() else np.nan
