"""`globalvol forecast`: volatility, VaR and ES for the series in a file, or for a book of them."""

from __future__ import annotations

import argparse
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from globalvol.cli.reading import add_read_flags, read_from_flags
from globalvol.errors import GlobalvolWarning, InputError, option, warn
from globalvol.models.levels import DEFAULT_LEVELS, tail_probabilities
from globalvol.output import refuse_overwriting
from globalvol.tables import SUFFIXES, check_table_path, write_table

if TYPE_CHECKING:
    from globalvol.data.panel import Panel
    from globalvol.models.forecaster import Forecaster
    from globalvol.report.outlook import Outlook

_EXAMPLES = """examples:
  globalvol forecast prices.csv
  globalvol forecast prices.csv --horizon 1 --horizon 10 --level 99 --out risk.xlsx
  globalvol forecast prices.csv --model gjr-t --start 2022-01-01 --out daily.parquet
  globalvol forecast prices.csv --positions book.csv --stress 2020-01-01:2020-12-31
  globalvol forecast realized.csv --target rv --rv-column rv5 --model har-ols:lags=1+5+21"""
_DEFAULT_MODELS = {"return": "universal", "rv": "universal-rv"}
_FOR_RETURNS = ("positions", "level", "loss_positive", "paths")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="globalvol forecast",
        usage="%(prog)s FILE [options]",
        description="Volatility, VaR and ES for each series in FILE, in percent log returns.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("file", nargs="+", metavar="FILE", help="prices or returns, or a folder")

    add = parser.add_argument_group("model").add_argument
    add(
        "--model",
        metavar="NAME",
        help="universal (default), paper-lstm, garch, gjr-t, egarch, ewma, fhs, ... or a folder; "
        "for rv: universal-rv (default), har-ols, har-wls, ...; options follow as NAME:key=value",
    )
    add(
        "--target",
        choices=tuple(_DEFAULT_MODELS),
        help="returns, or the realized variance in --rv-column (default: what the model forecasts)",
    )
    add("--window", type=int, metavar="N", help="use only the last N days")
    add("--refit", type=int, metavar="N", help="refit a local model every N days (default 1)")
    add("--market", metavar="FILE", help="an index as context, or `mean` of FILE's own series")

    add = parser.add_argument_group("days").add_argument
    add("--start", metavar="DATE", help="forecast every day from DATE on (default: the next day)")
    add("--end", metavar="DATE", help="ignore later rows, as if run on that day")
    add(
        "--horizon",
        type=int,
        action="append",
        metavar="N",
        help="the sum of the next N returns, up to 250 (default 1); repeatable",
    )
    add("--paths", type=int, metavar="N", help="paths simulated beyond one day (default 4000)")
    add("--seed", type=int, default=0, metavar="N", help="seed of those paths (default 0)")

    add = parser.add_argument_group("book of positions").add_argument
    add("--positions", metavar="FILE", help="series, value rows, optionally dated; shorts negative")
    add(
        "--proxy",
        action="append",
        default=[],
        metavar="NAME=OTHER",
        help="OTHER stands in if NAME is missing, short or stale; repeatable",
    )
    add("--stress", metavar="FROM:TO", help="add the book's VaR and ES over that past period")

    add = parser.add_argument_group("output").add_argument
    add(
        "--level",
        type=float,
        action="append",
        metavar="P",
        help="99, 0.99 and 0.01 mean the same (default 99 and 97.5); repeatable",
    )
    add("--tail", choices=("left", "right"), default="left", help="right is a short's risk")
    add("--loss-positive", action="store_true", help="give losses as positive numbers")
    add("--strict", action="store_true", help="fail if any series' status is not ok")
    add("--out", metavar="FILE", help=".csv, .parquet, .xlsx, .html, or - for CSV on stdout")
    add_read_flags(parser)
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse_args(arguments)
    for_returns = [name for name in _FOR_RETURNS if getattr(flags, name)]
    for_returns += ["tail"] * (flags.tail != "left")
    _check(flags)
    with _each_warning_once() as warned:
        _run(_load_model(flags, for_returns), flags, warned)


@contextmanager
def _each_warning_once() -> Iterator[list[str]]:
    """Every horizon would repeat them. The page and the record need them too."""
    show = warnings.showwarning
    warned: list[str] = []

    def once(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if str(message) not in warned:
            show(message, category, *rest, **more)
            warned.extend([str(message)] if category is GlobalvolWarning else [])

    with warnings.catch_warnings(action="always", category=GlobalvolWarning):
        warnings.showwarning = once
        yield warned


def _load_model(flags: argparse.Namespace, for_returns: list[str]) -> Forecaster:
    """Whichever of the model and the target is given settles the other."""
    from globalvol.models.registry import load
    from globalvol.models.variance import own_columns

    flags.model = flags.model or _DEFAULT_MODELS[flags.target or "return"]
    model = load(flags.model, window=flags.window, refit=flags.refit)
    model = model.for_target(flags.target) if flags.target else model
    flags.target = model.target
    if model.target == "rv":
        for name in for_returns:
            raise InputError(f"{option(name)} is for returns, not for realized variance.")
        if not flags.rv_column:
            raise InputError("Name the column of realized variance with --rv-column NAME.")
        flags.features = list(dict.fromkeys([*(flags.features or ()), *own_columns(model)]))
    return model


def _run(model: Forecaster, flags: argparse.Namespace, warned: list[str]) -> None:
    source = flags.file[0] if len(flags.file) == 1 else flags.file
    panel = read_from_flags(source, flags)
    market = _read_market(source, panel, flags)
    inputs = [file for each in (panel, market) if each for file in each.provenance.get("files", ())]
    inputs += filter(None, [flags.positions, flags.labels])
    for path in _outputs(flags):
        refuse_overwriting(path, inputs)

    outlook = (_book if flags.positions else _series)(model, panel, market, flags)
    flagged = outlook.flagged()
    if flagged and flags.strict:
        raise InputError(f"{outlook.first_flag()}, and --strict allows only ok.")
    for line in (*flagged, *outlook.left_behind()):
        warn(line)
    outlook = replace(outlook, warnings=tuple(warned))

    if flags.out is None:
        from globalvol.report.forecast import print_forecast

        print_forecast(outlook)
    elif flags.out == "-":
        write_table(outlook.table, "-")
    else:
        from globalvol.cli.record import write_record

        *tables, record = _outputs(flags)
        _write(outlook, tables)
        write_record(record, flags, model, panel, market, inputs, tables, outlook)
        logging.getLogger("globalvol").info("Wrote %s.", ", ".join(map(str, [*tables, record])))


def _check(flags: argparse.Namespace) -> None:
    """Refuse what can be refused before any file is read, and settle the defaults."""
    from globalvol.data.dates import to_day
    from globalvol.models.paths import DEFAULT_PATHS, Horizon

    flags.level = flags.level or list(DEFAULT_LEVELS)
    flags.horizon = sorted(set(flags.horizon or [1]))
    flags.paths = DEFAULT_PATHS if flags.paths is None else flags.paths
    tail_probabilities(flags.level)
    for days in flags.horizon:
        Horizon(days, flags.paths, flags.seed)
    for flag in ("stress", "proxy"):
        if getattr(flags, flag) and not flags.positions:
            raise InputError(f"--{flag} is for a book. Give one with --positions FILE.")
    if flags.stress is not None and len(flags.stress.split(":")) != 2:
        raise InputError(f"Write --stress as 2020-01-01:2020-12-31, not {flags.stress!r}.")
    for date in (flags.start, flags.end, *(flags.stress.split(":") if flags.stress else ())):
        if date is not None:
            to_day(date)
    for pair in flags.proxy:
        if "=" not in pair.strip("="):
            raise InputError(f"Write --proxy as NAME=OTHER, not {pair!r}.")
    if flags.out in (None, "-"):
        return
    if Path(flags.out).suffix.lower() not in (*SUFFIXES, ".html"):
        raise InputError(
            f"Cannot tell the format of {flags.out}. End its name in {', '.join(SUFFIXES)} or "
            ".html, or use - for standard output."
        )
    if Path(flags.out).is_dir() or not _is_page(Path(flags.out)):
        check_table_path(flags.out)


def _read_market(source: Any, panel: Panel, flags: argparse.Namespace) -> Panel | None:
    from globalvol.models.inputs import mean_market, read_market

    if flags.market is None:
        return None
    if flags.market == "mean":  # of the whole file, whichever series were picked
        unpicked = argparse.Namespace(**{**vars(flags), "series": None})
        return mean_market(read_from_flags(source, unpicked) if flags.series else panel)
    try:
        return read_market(flags.market, flags.rv_column if flags.target == "rv" else None)
    except InputError:  # the flags describe FILE, but may settle what the index leaves open
        shared = ("kind", "unit", "date_format", "decimal", "encoding")
        settled = argparse.Namespace(**{name: getattr(flags, name) for name in shared})
        return read_from_flags(flags.market, settled)


def _series(
    model: Forecaster, panel: Panel, market: Panel | None, flags: argparse.Namespace
) -> Outlook:
    import numpy as np
    import pandas as pd

    from globalvol.report.outlook import Outlook

    forecasts = [model.forecast(panel, **_common(flags, market, days)) for days in flags.horizon]
    style = {"tail": flags.tail, "loss_positive": flags.loss_positive}
    frames = [forecast.to_frame(flags.level, **style) for forecast in forecasts]
    table = frames[0]
    if len(frames) > 1:  # every horizon has the same rows, which are dealt out in turn
        order = np.arange(len(table) * len(frames)).reshape(len(frames), -1).T.ravel()
        table = pd.concat(frames, ignore_index=True).take(order).reset_index(drop=True)
    first = forecasts[0]
    return Outlook(
        table,
        positions=None,
        model=model.name,
        source=panel.source,
        simulated=panel.simulated,
        parameters={
            name: dict(zip(first.names, values.tolist(), strict=True))
            for name, values in first.parameters.items()
        },
        **style,
    )


def _book(
    model: Forecaster, panel: Panel, market: Panel | None, flags: argparse.Namespace
) -> Outlook:
    import pandas as pd

    from globalvol.models.book import DEFAULT_SCENARIOS, forecast_book
    from globalvol.report.outlook import Outlook

    style = {"tail": flags.tail, "loss_positive": flags.loss_positive}
    books = [
        forecast_book(
            panel,
            flags.positions,
            model,
            levels=flags.level,
            stress=flags.stress and tuple(flags.stress.split(":")),
            proxies=dict(_split_proxy(pair, panel) for pair in flags.proxy),
            scenarios=flags.window or DEFAULT_SCENARIOS,
            **style,
            **_common(flags, market, days),
        )
        for days in flags.horizon
    ]
    table = pd.concat([each.book for each in books])
    return Outlook(
        table.sort_values(["series", "origin", "horizon"], ignore_index=True),
        positions=pd.concat([each.positions for each in books], ignore_index=True),
        model=model.name,
        source=panel.source,
        simulated=panel.simulated,
        parameters=books[0].parameters,
        **style,
    )


def _common(flags: argparse.Namespace, market: Panel | None, days: int) -> dict[str, Any]:
    given = {name: getattr(flags, name) for name in ("start", "end", "paths", "seed")}
    return {**given, "horizon": days, "market": market}


def _split_proxy(pair: str, panel: Panel) -> tuple[str, str]:
    """Names such as EURUSD=X hold the sign too, so cut where the right side is a series."""
    cuts = [(pair[:i], pair[i + 1 :]) for i, sign in enumerate(pair) if sign == "="]
    return next((cut for cut in cuts if cut[1] in panel.names), cuts[0])


def _is_page(path: Path) -> bool:
    return path.suffix.lower() == ".html"


def _outputs(flags: argparse.Namespace) -> list[Path]:
    """The table or page, a book's positions unless the page holds them, and the record."""
    if flags.out in (None, "-"):
        return []
    out = Path(flags.out)
    beside = [out.with_suffix(f".positions{out.suffix}")] if flags.positions else []
    return [out, *([] if _is_page(out) else beside), out.with_name(f"{out.name}.json")]


def _write(outlook: Outlook, paths: list[Path]) -> None:
    if _is_page(paths[0]):
        from globalvol.report.forecast import forecast_page

        forecast_page(outlook).write(paths[0])
        return
    for frame, path in zip((outlook.table, outlook.positions), paths, strict=False):
        write_table(frame, path)
