"""The work of `globalvol forecast`: load the model, read, forecast, and show or write."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from globalvol.cli.forecast import DEFAULT_MODELS
from globalvol.cli.parser import options_of
from globalvol.cli.record import outdated_outputs, write_record
from globalvol.core.dates import MAX_DAYS
from globalvol.core.errors import InputError, check_range, noted_warnings, option, warn
from globalvol.core.levels import DEFAULT_LEVELS
from globalvol.core.panel import RETURN, RV, Panel
from globalvol.core.progress import progress
from globalvol.data.market import is_mean, market_of
from globalvol.data.read import read
from globalvol.forecasting import registry
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.simulation.paths import DEFAULT_PATHS, Horizon
from globalvol.forecasting.variance_inputs import own_columns
from globalvol.io.destinations import STDOUT, announce, refuse_overwriting, suffix
from globalvol.io.output import together
from globalvol.io.read_options import ReadOptions
from globalvol.io.write_table import write_table
from globalvol.report.outlook import Outlook

_FOR_RETURNS = ("positions", "level", "loss_positive", "paths")
_FOR_THE_INDEX_TOO = ("kind", "unit", "date_format", "decimal", "encoding")


def run(flags: Namespace) -> None:
    files = _output_files(flags)
    with noted_warnings() as warnings, progress("Forecasting"):
        model = _load_model(flags)
        _fill_defaults(flags)
        panel = _read(flags)
        market = _read_market(panel, flags)
        inputs = [f for each in (panel, market) if each for f in each.provenance.get("files", ())]
        inputs += filter(None, [flags.positions, flags.labels])
        refuse_overwriting(files, inputs)
        outlook = (_book if flags.positions else _series)(model, panel, market, flags)
        if (flagged := outlook.flagged()) and flags.strict:
            raise InputError(outlook.first_flag())
        for line in flagged:
            warn(line)
    outlook = replace(outlook, warnings=tuple(warnings))

    if flags.out is None:
        from globalvol.report.forecast import print_forecast

        print_forecast(outlook)
    elif flags.out == STDOUT:
        write_table(outlook.table, STDOUT)
    else:
        *tables, record = files
        with progress("Writing"), together() as batch:
            _write(outlook, tables)
            write_record(record, flags, model, panel, market, inputs, dict(batch.drafts), outlook)
            batch.outdated += outdated_outputs(record, [*files, *map(Path, inputs)])
        announce(files)


def _load_model(flags: Namespace) -> Forecaster:
    """Whichever of the model and the target is given settles the other."""
    flags.model = flags.model or DEFAULT_MODELS[flags.target or RETURN]
    window = None if flags.positions else flags.window  # a book's counts its scenarios
    model = registry.load(flags.model, window=window, refit=flags.refit)
    model = model.for_target(flags.target) if flags.target else model
    flags.target = model.target
    if model.target == RV:
        given = [name for name in _FOR_RETURNS if getattr(flags, name)]
        if given or flags.tail != "left":
            name = given[0] if given else "tail"
            raise InputError(f"{option(name)} is for returns, not for realized variance.")
        if not flags.rv_column:
            raise InputError("Name the column of realized variance with --rv-column NAME.")
        flags.features = list(dict.fromkeys([*(flags.features or ()), *own_columns(model)]))
    return model


def _fill_defaults(flags: Namespace) -> None:
    """In `flags`, so that the record holds them."""
    flags.level = flags.level or list(DEFAULT_LEVELS)
    flags.horizon = sorted(set(flags.horizon or [1]))
    flags.paths = DEFAULT_PATHS if flags.paths is None else flags.paths
    for days in flags.horizon:
        Horizon(days, flags.paths, flags.seed)  # refuses what is out of range
    if flags.positions:
        check_range("A book's window", flags.window, 100, MAX_DAYS)


def _read(flags: Namespace, **changes: Any) -> Panel:
    source = flags.file[0] if len(flags.file) == 1 else flags.file
    return read(source, **options_of(flags, ReadOptions) | changes)


def _read_market(panel: Panel, flags: Namespace) -> Panel | None:
    if flags.market is None:
        return None
    if is_mean(flags.market) and flags.series:  # of the whole file, whichever series were picked
        panel = _read(flags, series=None)
    try:
        return market_of(flags.market, panel, flags.rv_column if flags.target == RV else None)
    except InputError:  # the flags describe FILE, but may settle what the index leaves open
        settled = {name: getattr(flags, name) for name in _FOR_THE_INDEX_TOO}
        return market_of(flags.market, panel, **settled)


def _series(model: Forecaster, panel: Panel, market: Panel | None, flags: Namespace) -> Outlook:
    forecasts = [model.forecast(panel, **_plan(flags, market, days)) for days in flags.horizon]
    frames = [forecast.to_frame(flags.level, **_signs(flags)) for forecast in forecasts]
    table, first = frames[0], forecasts[0]
    if len(frames) > 1:  # every horizon has the same rows, which are dealt out in turn
        order = np.arange(len(table) * len(frames)).reshape(len(frames), -1).T.ravel()
        table = pd.concat(frames, ignore_index=True).take(order).reset_index(drop=True)
    parameters = {
        name: dict(zip(first.names, values.tolist(), strict=True))
        for name, values in first.parameters.items()
    }
    return Outlook(table, None, parameters=parameters, **_about(model, panel, flags))


def _book(model: Forecaster, panel: Panel, market: Panel | None, flags: Namespace) -> Outlook:
    from globalvol.portfolio.book import DEFAULT_SCENARIOS, forecast_book

    books = [
        forecast_book(
            panel,
            flags.positions,
            model,
            levels=flags.level,
            stress=flags.stress and tuple(flags.stress.split(":")),
            proxies=dict(_split_proxy(pair, panel) for pair in flags.proxy),
            scenarios=DEFAULT_SCENARIOS if flags.window is None else flags.window,
            **_signs(flags),
            **_plan(flags, market, days),
        )
        for days in flags.horizon
    ]
    table = pd.concat([each.book for each in books])
    return Outlook(
        table.sort_values(["series", "origin", "horizon"], ignore_index=True),
        pd.concat([each.positions for each in books], ignore_index=True),
        parameters=books[0].parameters,
        **_about(model, panel, flags),
    )


def _plan(flags: Namespace, market: Panel | None, days: int) -> dict[str, Any]:
    given = {name: getattr(flags, name) for name in ("start", "end", "paths", "seed")}
    return {**given, "horizon": days, "market": market}


def _signs(flags: Namespace) -> dict[str, Any]:
    return {"tail": flags.tail, "loss_positive": flags.loss_positive}


def _about(model: Forecaster, panel: Panel, flags: Namespace) -> dict[str, Any]:
    source = {"source": panel.source, "simulated": panel.simulated}
    return {"model": model.name, **source, **_signs(flags)}


def _split_proxy(pair: str, panel: Panel) -> tuple[str, str]:
    """Names such as EURUSD=X hold the sign too, so cut where the right side is a series."""
    cuts = [(pair[:i], pair[i + 1 :]) for i, sign in enumerate(pair) if sign == "="]
    return next((cut for cut in cuts if cut[1] in panel.names), cuts[0])


def _output_files(flags: Namespace) -> list[Path]:
    """The table or page, a book's positions unless the page holds them, and the record."""
    if flags.out in (None, STDOUT):
        return []
    out = Path(flags.out)
    apart = flags.positions and suffix(out) != ".html"
    positions = [out.with_suffix(f".positions{out.suffix}")] if apart else []
    return [out, *positions, out.with_name(f"{out.name}.json")]


def _write(outlook: Outlook, paths: list[Path]) -> None:
    if suffix(paths[0]) == ".html":
        from globalvol.report.forecast import forecast_page

        forecast_page(outlook).write(paths[0])
        return
    for frame, path in zip((outlook.table, outlook.positions), paths, strict=False):
        write_table(frame, path)
