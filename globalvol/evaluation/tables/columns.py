"""Find which column of a table of forecasts holds what."""

import re
from collections.abc import Mapping, Sequence

from globalvol.core.errors import InputError, nearest
from globalvol.core.levels import level_label, tail_probability
from globalvol.evaluation.tables.options import TableOptions, table_option
from globalvol.evaluation.tables.quantiles import quantile_in_name
from globalvol.io.tables.synonyms import match_columns

_PROFIT_NAMES = "pnl pandl profit profitandloss profitloss"
_NAMES = {
    "date": "date targetdate day ds time timestamp datetime forecaststart",
    "origin": "origin cutoff",
    "series": "series ticker symbol uniqueid itemid asset desk book portfolio",
    "realized": f"realized realised return returns ret actual {_PROFIT_NAMES}",
    **{name: name for name in ("sigma", "nll", "horizon", "model", "status")},
}
_VAR = "var|value.at.risk"
_LEVEL = r"(\d*[._]?\d+)\s*(%|pct)?"
_GAP = r"[\s_.(\[-]*?"
_DAYS = re.compile(r"(?<![\d.])(\d+)[\s_-]?(?:days?|d)(?![a-z])", re.IGNORECASE)
_CURRENCY = re.compile(r"[(\[](?:[A-Z]{3}|[%$€£¥])[)\]]")


def find_columns(headers: Sequence[str], options: TableOptions, where: str) -> dict[str, str]:
    """Map our name for each column that is understood, such as `VaR_99`, to the table's."""
    found = {}
    for role in _NAMES:
        if (header := find_column(role, headers, options, where)) is not None:
            found[role] = header
    if not found.keys() & {"date", "origin"}:
        raise missing_column("date", headers, where)
    found |= _tail_columns(headers, options, where)
    if not any(role in ("sigma", "nll") or role.startswith("VaR_") for role in found):
        raise missing_column("VaR", headers, where)
    return found


def find_column(role: str, headers: Sequence[str], options: TableOptions, where: str) -> str | None:
    if chosen := getattr(options, f"{role}_column", None):
        return _existing(chosen, headers, where)
    # Words in brackets count here: `sigma (annual)` is not the forecast.
    found = match_columns(list(map(_plain, headers)), _NAMES)
    return headers[found[role]] if role in found else None


def missing_column(role: str, headers: Sequence[str], where: str) -> InputError:
    return InputError(
        f"{where}: cannot tell which is the {role} column. Name it with "
        f"{table_option(f'{role.lower()}_column')}. The columns are: {', '.join(headers[:30])}."
    )


def is_profit(header: str) -> bool:
    return _plain(header) in _PROFIT_NAMES.split()


def is_loss_column(header: str) -> bool:
    return "loss" in _plain(header) and not re.search("profit|gain|pandl|pnl", _plain(header))


def contradicted_names(found: Mapping[str, str], options: TableOptions) -> list[str]:
    """Warn of each VaR or ES column that the options read otherwise than its name says."""
    cautions = []
    for role, header in found.items():
        if not role.startswith(("VaR_", "ES_")):
            continue
        if _tail_in_name(header) not in (None, p := tail_of_label(role)):
            cautions.append(
                f"{header!r} is read at {100 * (1 - p):g}%, though its name says another level."
            )
        days, horizon = _days_in_name(header), options.horizon or 1
        if "horizon" not in found and days not in (None, horizon):
            if not options.horizon:
                raise InputError(
                    f"{header!r} is named as a {days}-day forecast. If the name is right, give "
                    f"{table_option('horizon', days)}, and otherwise {table_option('horizon', 1)}."
                )
            cautions.append(f"{header!r} is read at horizon {horizon}, though it says {days}.")
    return cautions


def holds_quantiles(headers: Sequence[str], options: TableOptions) -> bool:
    """Tell whether the table gives quantiles in place of VaR."""
    has_var = options.var_column or _matching(headers, _VAR)
    return not has_var and any(map(quantile_in_name, headers))


def _matching(headers: Sequence[str], words: str) -> list[str]:
    pattern = rf"({_LEVEL}{_GAP})?({words})({_GAP}{_LEVEL}[)\]]?)?"
    return [h for h in headers if re.fullmatch(pattern, _bare(h), re.IGNORECASE)]


def _tail_columns(headers: Sequence[str], options: TableOptions, where: str) -> dict[str, str]:
    def named(chosen: Sequence[str], words: str) -> list[str]:
        matching = _matching(headers, words)
        wanted = [h for h in matching if _days_in_name(h) in (None, options.horizon or 1)]
        return [_existing(name, headers, where) for name in chosen] or wanted or matching

    var = named(options.var_column, _VAR)
    es = named(options.es_column, "es|cvar|expected.shortfall")
    asked = [tail_probability(level) for level in options.level]
    tails = [_tail_in_name(header) for header in var]
    one_each = len(asked) == len(var) and set(asked) != set(tails)
    if one_each and (options.var_column or None in tails):
        tails = list(asked)
    elif None in tails:
        raise InputError(
            f"{where}: the name {var[tails.index(None)]!r} does not say its level. Give one "
            f"{table_option('level', 99)} for each of: {', '.join(var)}."
        )
    if absent := [p for p in asked if p not in tails]:
        raise InputError(f"{where} has no VaR column at {100 * (1 - absent[0]):g}%.")
    if len(set(tails)) < len(tails):
        raise InputError(
            f"{where}: two of {', '.join(var)} have the same level. "
            f"Choose with {table_option('var_column')}."
        )

    es_tails = [_tail_in_name(header) for header in es]
    if len(es) == len(var) and None in es_tails:
        es_tails = tails
    elif options.es_column and not set(es_tails) <= set(tails):
        raise InputError(f"{where}: an ES column is tested with the VaR column of its own level.")
    return {
        f"{kind}_{level_label(p)}": header
        for kind, columns, levels in (("VaR", var, tails), ("ES", es, es_tails))
        for header, p in zip(columns, levels, strict=True)
        if p is not None and p in (asked or tails)
    }


def _tail_in_name(header: str) -> float | None:
    """Read the tail probability from a heading, if it has one.

    VaR_99, var975, VaR 97.5%, VaR_0.01 and 1% VaR say a level. VaR_1 and VaR_10d do not.
    """
    if (quantile := quantile_in_name(header)) and quantile.probability not in (0, 0.5):
        return tail_probability(quantile.probability)
    number = r"(?<![\d.])(\d+(?:[._]\d+(?![\da-oq-z]))?)\s*(%|pct)?"
    for digits, suffix in re.findall(number, _bare(header).lower()):
        value = float(digits.replace("_", "."))
        if digits.isdigit() and digits[0] in "89" and len(digits) > 2:
            value = float(f"{digits[:2]}.{digits[2:]}")
        elif suffix and 0 < value < 50:
            value /= 100
        if 50 < value < 100 or 0 < value < 0.5 or 0.5 < value < 1:
            return tail_probability(value)
    return None


def _days_in_name(header: str) -> int | None:
    return int(found[1]) if (found := _DAYS.search(header)) else None


def _bare(header: str) -> str:
    """Strip a heading's horizon and currency: '1-day 99% VaR (USD)' gives '99% VaR'."""
    return _DAYS.sub("", _CURRENCY.sub("", header)).strip(" _-,")


def tail_of_label(name: str) -> float:
    """Read the tail probability from one of our names: 'VaR_975' gives 0.025."""
    digits = name.partition("_")[2]
    return tail_probability(float(f"{digits[:2]}.{digits[2:]}"))


def _existing(name: str, headers: Sequence[str], where: str) -> str:
    if name not in headers:
        raise InputError(
            f"{where} has no column {name!r}.{nearest(name, headers)} "
            f"The columns are: {', '.join(headers[:30])}."
        )
    return name


def _plain(header: str) -> str:
    return re.sub(r"[\W_]", "", re.sub("[&/]", "and", header.lower()))
