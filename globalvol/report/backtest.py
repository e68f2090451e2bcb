"""A backtest as a verdict, tables and a page."""

import pandas as pd

from globalvol.evaluation.backtest import PASS, TESTS, Backtest
from globalvol.evaluation.comparisons import SIGNIFICANCE
from globalvol.evaluation.coverage import BASEL_DAYS
from globalvol.evaluation.issued import GROUP
from globalvol.models.levels import level_label, tail_probability
from globalvol.report.cells import P_VALUE
from globalvol.report.figures import var_figure
from globalvol.report.page import Page, Tone
from globalvol.report.sheet import READ_WARNINGS, Sheet

MANY_SERIES = 10  # beyond this, a summary across series comes first
_DRAWN = 4
_ZONE_TONES: dict[str, Tone] = {"green": "good", "amber": "warn", "red": "bad"}
_TEST_TITLES = dict(zip(TESTS, ("Kupiec", "Indep.", "Cond.", "DQ", "ES"), strict=True))
_TITLES = {
    "n_days": "Tested",
    "exceedances": "Exceeded",
    "n_series": "Series",
    "VaR": "VaR",
    "ES": "ES",
    **_TEST_TITLES,
}
_FALSE_ALARMS = "Correct forecasts fail at least one test in about one backtest in six."
_METHOD = (
    f"The zone is the Basel traffic light for the last {BASEL_DAYS} outcomes. At 99% it is green "
    "up to 4 exceedances, amber up to 9, and then red.",
    "Kupiec tests whether exceedances come at the promised rate: too many, or too few.",
    "Indep. is Christoffersen's test of whether one exceedance brings another (clustered). "
    "Cond. tests that and the rate together.",
    "DQ is Engle and Manganelli's dynamic quantile test of whether exceedances are predictable. "
    "With only a few expected, it rejects correct models too often.",
    "ES is McNeil and Frey's test of whether losses beyond VaR are deeper than ES said. "
    "It needs five exceedances.",
    f"Each test rejects at 5%. {_FALSE_ALARMS} A pass on few days is weak evidence.",
)


def _worst_first(result: Backtest) -> pd.DataFrame:
    results = result.results
    if results["series"].nunique() <= MANY_SERIES:
        return results
    zone = results["zone"].map({"red": 0, "amber": 1, "green": 2})
    rate = results["exceedances"] / results["expected"]
    ranks = pd.DataFrame({"zone": zone, "passes": results["verdict"] == PASS, "rate": -rate})
    return results.loc[ranks.sort_values(list(ranks), kind="stable").index]


def _keys(result: Backtest) -> list[str]:
    """Those that tell rows apart."""
    results = result.results
    needed = {"model": results["model"].nunique() > 1, "horizon": results["horizon"].max() > 1}
    return [name for name in (*GROUP, "level") if needed.get(name, True)]


def _titled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns=lambda n: _TITLES.get(n, n.replace("_", " ").capitalize()))


def verdict(result: Backtest) -> tuple[str, list[str], Tone]:
    results = result.results
    zones, failed = results["zone"].value_counts(), (results["verdict"] != PASS).sum()
    worst = next(zone for zone in ("red", "amber", "green") if zone in zones)
    if len(results) == 1:
        tests = (
            f"Tests reject it: {results['verdict'].iloc[0]}." if failed else "No test rejects it."
        )
        headline = f"VaR is in the {worst} zone. {tests}"
    else:
        spread = ", ".join(f"{zones[zone]:,} {zone}" for zone in _ZONE_TONES if zone in zones)
        headline = f"Of {len(results):,} backtests: {spread}. " + (
            f"{failed:,} {'fails' if failed == 1 else 'fail'} at least one test."
            if failed
            else "None fails a test."
        )
    reasons = [
        f"{row.model}, {row.level:g}% VaR{f' over {row.horizon} days' * (row.horizon > 1)}: "
        f"exceeded {row.exceedances:,} times in {row.n_days:,} ({row.hit_rate:.2%}), "
        f"where {row.expected:,.1f} were expected."
        for row in result.summary().head(8).itertuples()
    ]
    reasons = [READ_WARNINGS] * bool(result.warnings) + reasons
    if results["series"].nunique() > MANY_SERIES:  # chance alone puts some in every zone
        return headline, [*reasons, _FALSE_ALARMS], ""
    doubtful = worst == "green" and (failed or result.warnings)
    return headline, reasons, "warn" if doubtful else _ZONE_TONES[worst]


def results_sheet(result: Backtest) -> Sheet:
    rows = _worst_first(result)
    counts = ["n_days", "exceedances", "expected"]
    rows = rows.assign(tone=rows["zone"].map(_ZONE_TONES))
    rows["zone"] += " (" + rows["zone_exceedances"].astype(str) + ")"
    tones = {
        title: ["bad" if p < SIGNIFICANCE else "" for p in rows[test]]
        for test, title in _TEST_TITLES.items()
    }
    return Sheet(
        _titled(rows[[*_keys(result), "zone", "verdict", *counts, *TESTS]]),
        f"Beside the zone are the exceedances among the last {BASEL_DAYS} outcomes. "
        "The last five columns are p-values, which reject the forecasts below 0.05.",
        {"Level": "g", "Expected": ",.1f", **dict.fromkeys(tones, P_VALUE)},
        tones={"Zone": list(rows["tone"]), **tones},
    )


def summary_sheet(result: Backtest) -> Sheet:
    rejects = {f"{test[:-2]}_rejects": title for test, title in _TEST_TITLES.items()}
    keys = [name for name in _keys(result) if name != "series"]
    table = result.summary()[[*keys, "n_series", "hit_rate", *_ZONE_TONES, *rejects]]
    return Sheet(
        _titled(table).rename(
            columns={_titled(table[[k]]).columns[0]: v for k, v in rejects.items()}
        ),
        "The series in each zone, and the share that each test rejects. "
        "Chance alone gives about 5%, and more for DQ.",
        {"Level": "g", "Hit rate": ".2%", **dict.fromkeys(rejects.values(), ".1%")},
    )


def exceedances_sheet(result: Backtest) -> Sheet:
    """At the strictest level, latest first."""
    level = result.results["level"].max()
    rows = result.exceedances.query("level == @level").sort_values(
        "date", ascending=False, kind="stable"
    )
    columns = ["date", *_keys(result)[:-1], "realized", "VaR", "ES"]
    return Sheet(
        _titled(rows[columns]),
        f"Exceedances of {level:g}% VaR, latest first.",
        dict.fromkeys(["Realized", "VaR", "ES"], ",.4f" if rows["VaR"].abs().max() < 1 else ",.2f"),
    )


def subtitle(result: Backtest) -> str:
    first, last = result.rows["date"].agg(["min", "max"])
    return f"{result.source}, {first:%Y-%m-%d} to {last:%Y-%m-%d}"


def backtest_page(result: Backtest) -> Page:
    page = Page("VaR and ES backtest", subtitle(result))
    headline, reasons, tone = verdict(result)
    page.verdict(headline, reasons, tone=tone)
    for text in result.warnings:
        page.warning(text)
    page.heading("Tests")
    if result.results["series"].nunique() > MANY_SERIES:
        summary_sheet(result).add_to(page)
        page.subheading("Worst series first")
    results_sheet(result).add_to(page, max_rows=40)

    page.heading("VaR over outcomes")
    for _, key in _worst_first(result).drop_duplicates(GROUP).head(_DRAWN).iterrows():
        rows = result.rows[(result.rows[GROUP] == key[GROUP]).all(axis=1)]
        levels = dict.fromkeys([key["level"], *result.results["level"].unique()])
        limits = {f"{n:g}% VaR": rows[f"VaR_{level_label(tail_probability(n))}"] for n in levels}
        y = "Outcome of a short" if result.right_tail else "Outcome"
        page.figure(
            var_figure(rows["date"], rows["realized"], limits, y=y),
            f"{key['series']}, by {key['model']}, {key['horizon']}-day horizon. "
            f"Exceedances are of {key['level']:g}% VaR.",
        )
    if len((exceedances := exceedances_sheet(result)).frame):
        page.heading("Exceedances")
        exceedances.add_to(page, max_rows=40)
    page.heading("Rows and method")
    page.bullets([*result.notes, *_METHOD])
    return page
