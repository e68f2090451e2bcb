import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import globalvol as gv
from globalvol.core.distributions import Normal
from globalvol.core.state import State
from globalvol.core.status import Status
from globalvol.evaluation import evaluate as evaluate_module
from globalvol.evaluation.comparisons import confidence_set, diebold_mariano
from globalvol.evaluation.scores import score_series
from globalvol.io.saved import Saved
from globalvol.report.evaluation import EvaluationReport

START = "2020-07-01"


class Constant(gv.Forecaster):
    """One sigma for every day, and `flag` on the day after a return above 2."""

    kind, family = "constant", "normal"
    calls = 0

    def __init__(self, sigma=1.0, flag=Status.OK, **training):
        self.name, self.sigma, self.flag, self.training = "constant", sigma, flag, training

    def start(self, n_series):
        return State()

    def advance(self, state, days, origins):
        Constant.calls += 1
        status = np.uint8(self.flag) * (days.returns[origins] > 2)
        return state, Normal(np.full(len(origins), self.sigma), status=status)

    def to_saved(self):
        return Saved({"sigma": self.sigma, "flag": int(self.flag)})

    @classmethod
    def from_saved(cls, saved):
        return cls(**saved.settings)


@pytest.fixture(scope="module")
def result(panel, truth):
    models = {"truth": truth, "ewma": gv.load("ewma"), "flat": Constant(1.1)}
    return gv.evaluate(models, panel, start=START)


@pytest.fixture(scope="module")
def by_hand(truth):
    rows = truth[truth.date >= START]
    return rows.assign(flat=-stats.norm.logpdf(rows.realized, scale=1.1))


def test_scores_are_means_over_days_and_then_over_series(result, by_hand):
    r, var, es, variance = by_hand.realized, by_hand.VaR_99, by_hand.ES_99, by_hand.sigma**2
    losses = {
        "nll": by_hand.nll,
        "quantile_99": np.maximum(0.01 * (r - var), 0.99 * (var - r)),
        "joint_99": -np.log(-0.99 / es) - (r - var) * (0.01 - (r <= var)) / (0.01 * es),
        "hits_99": r < var,
        "mse": (r**2 - variance) ** 2,
        "qlike": np.log(variance) + r**2 / variance,
    }
    expected = pd.DataFrame(losses).groupby(by_hand.series).mean().mean()

    assert_allclose(result.summary().loc["truth", expected.index], expected)
    assert result.summary().n_rows.tolist() == [len(by_hand)] * 3


def test_groups_and_years(result, by_hand):
    by_series = by_hand.groupby("series").flat.mean()
    years = by_hand.groupby([by_hand.date.dt.year, "series"]).flat.mean().groupby(level=0).mean()

    assert_allclose(result.by("year").query("model == 'flat'").nll, years)
    assert_allclose(
        result.by("country").query("model == 'flat'").nll,
        [by_series[1::2].mean(), by_series[::2].mean()],
    )
    with pytest.raises(gv.InputError, match="Did you mean 'country'"):
        result.by("county")


def test_panel_tests_average_within_a_date_first(result, by_hand):
    gap = by_hand.nll - by_hand.flat
    own = gap.groupby(by_hand.series).apply(lambda days: diebold_mariano(days.to_numpy())[0])
    pair = "model == 'truth' and rival == 'flat' and loss == 'nll'"

    row = result.comparisons().query(pair).iloc[0]

    statistic, p = diebold_mariano(gap.groupby(by_hand.date).mean().to_numpy())
    assert (row.statistic, row.p_value) == pytest.approx((float(statistic), p))
    assert row.win_rate == pytest.approx((gap.groupby(by_hand.series).mean() < 0).mean())
    assert_allclose(result.series_comparisons().query(pair).statistic, own.astype(float))
    assert (row.better, row.worse) == ((own < -1.968).sum(), 0)


def test_confidence_sets_are_those_of_each_series_alone(panel, truth, by_hand):
    result = gv.evaluate({"truth": truth, "flat": Constant(1.1)}, panel, start=START)
    alone = np.array(
        [
            confidence_set(rows[["nll", "flat"]].to_numpy().T)
            for _, rows in by_hand.groupby("series")
        ]
    )

    sets = result.confidence_sets().query("loss == 'nll'")

    assert_allclose(sets.mean_p_value, alone.mean(axis=0))
    assert sets.included.tolist() == (alone > 0.05).sum(axis=0).tolist()
    assert sets.panel_p_value.tolist() == [1, 0]


def test_calibration_tells_the_right_scale_from_a_wrong_one(panel):
    noise = np.random.default_rng(0).normal(size=panel.n_rows).astype(np.float32)
    models = {"right": Constant(1.0), "narrow": Constant(0.7)}
    result = gv.evaluate(models, replace(panel, channels={"return": noise}), start="2019-03-01")

    right, narrow = result.calibration().to_dict("records")

    assert right["distance"] < 0.015
    assert narrow["below_0.05"] == pytest.approx(stats.norm.cdf(-1.645 * 0.7), abs=0.01)
    assert result.coverage().query("model == 'narrow'").too_many.min() == 1


def test_score_series_agrees_with_evaluate(panel, result):
    alone = score_series(gv.load("ewma").forecast(panel, start=START))

    assert_frame_equal(alone, result.scores.query("model == 'ewma'").reset_index(drop=True))


def test_a_model_and_its_own_table_get_the_same_scores(panel, tmp_path):
    model = gv.load("ewma")
    frame = model.forecast(panel, start=START).to_frame()
    frame.sample(frac=1, random_state=0).to_csv(tmp_path / "own.csv", index=False)
    fractions = frame.drop(columns=["origin", "realized"]).assign(nll=frame.nll - np.log(100))
    fractions[["sigma", "VaR_99", "ES_99", "VaR_975", "ES_975"]] /= 100

    result = gv.evaluate({"m": model, "file": tmp_path / "own.csv", "frac": fractions}, panel)

    summary = result.summary()
    assert_allclose(summary.loc[["file", "frac"]], summary.loc[["m", "m"]])
    assert (result.confidence_sets().mean_p_value == 1).all()
    assert any("fractions" in note for note in result.notes)


def test_a_table_dated_by_origin_is_noticed_and_can_be_read(panel, truth, result):
    early = truth.assign(VaR_99=truth.groupby("series").VaR_99.shift(-1))
    early = early[["series", "date", "VaR_99"]]

    with pytest.raises(gv.InputError, match=r"dated.by.+origin"):
        gv.evaluate([early], panel, start=START)
    table = {"dated_by": "origin", "returns": "log"}
    read = gv.evaluate([early], panel, start=START, table=table).summary()

    assert read.quantile_99.item() == pytest.approx(result.summary().quantile_99["truth"])
    assert "nll" not in read


def test_rows_that_one_model_lacks_are_dropped_for_all_and_counted(panel, truth):
    after_rally = (truth.groupby("series").realized.shift() > 2) & (truth.date >= START)
    gap = truth.date.between("2021-02-01", "2021-02-05")
    models = {
        "gappy": truth[~gap],
        "short": Constant(flag=Status.SHORT),
        "flagged": Constant(1.2, flag=Status.NOT_CONVERGED),
    }
    kept = truth[(truth.date >= START) & ~gap & ~after_rally]

    result = gv.evaluate(models, panel, start=START)
    as_issued = gv.evaluate([models["flagged"]], panel, start=START).row_counts.iloc[0]

    counts = result.row_counts
    assert counts.dropped.tolist() == [(gap | after_rally).sum()] * 3
    assert (counts.missing["gappy"], counts.short["short"]) == (gap.sum(), after_rally.sum())
    assert result.summary().nll["gappy"] == pytest.approx(kept.groupby("series").nll.mean().mean())
    assert (as_issued["not-converged"], as_issued.dropped) == (after_rally.sum(), 0)


def test_a_table_is_ranked_on_what_it_has_or_refused(panel, truth):
    sigma, var = (truth[["series", "date", name]] for name in ("sigma", "VaR_975"))

    def verdict(**models):
        return EvaluationReport(gv.evaluate(models, panel, start=START)).verdict()

    assert verdict(ewma="ewma", theirs=sigma)[0].startswith("theirs has the lowest QLIKE")
    assert "for want of that score: b." in verdict(ewma="ewma", a=var, b=sigma)[1][0]
    with pytest.raises(gv.InputError, match=r"to its own: 97\.5"):
        gv.evaluate(["ewma", var], panel, levels=99)


def test_the_report_discloses_unequal_inputs_and_suspect_data(truth):
    returns = truth.realized.mask(truth.index == 100, 100 * np.log(0.5))
    close = 100 * np.exp(returns.groupby(truth.series).cumsum() / 100)
    prices = truth[["series", "date"]].assign(close=close, high=close * 1.01, low=close / 1.01)
    ranged = Constant()
    ranged.channels = ("return", "high", "low")
    with pytest.warns(gv.GlobalvolWarning, match="split"):
        panel = gv.read(prices)

    result = gv.evaluate({"ranged": ranged, "ewma": "ewma"}, panel, start=START)
    closes = gv.evaluate([ranged, "ewma"], gv.read(panel, close_only=True), start=START)

    page = EvaluationReport(result).page().html()
    assert "used only by ranged" in page
    assert "unadjusted split: s00" in page
    assert not closes.notes


def test_chunks_change_nothing(panel, truth, result, monkeypatch):
    monkeypatch.setattr(evaluate_module, "CHUNK_ROWS", 2000)
    models = {"truth": truth, "ewma": gv.load("ewma"), "flat": Constant(1.1)}

    chunked = gv.evaluate(models, panel, start=START)

    for table in ("summary", "comparisons", "confidence_sets", "calibration"):
        assert_frame_equal(getattr(chunked, table)(), getattr(result, table)())


def test_the_cache_serves_only_the_same_model_on_the_same_data(panel, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluate_module, "CHUNK_ROWS", 4200)

    def run(models, data=panel, **options):
        Constant.calls = 0
        result = gv.evaluate(models, data, cache=tmp_path, **{"start": START, **options})
        return Constant.calls, result.summary()

    calls, first = run([Constant()])
    assert calls == 2
    calls, again = run([Constant()])
    assert calls == 0
    assert_frame_equal(first, again)
    next(tmp_path.iterdir()).write_bytes(b"torn")
    assert run([Constant()])[0] == 1
    assert run([Constant(), Constant(2.0)])[0] == 2
    revised = panel.returns.copy()
    revised[5] += 1
    assert run([Constant()], replace(panel, channels={"return": revised}))[0] == 1
    assert run([Constant()], start="2020-08-01")[0] == run([Constant()], levels=95)[0] == 2


def test_a_model_cannot_win_by_withholding_its_bad_rows(panel, truth):
    def headline(table):
        result = gv.evaluate({"theirs": table, "ewma": "ewma"}, panel, start=START, levels=99)
        assert result.leaders("joint_99") == ["theirs"]
        return EvaluationReport(result).verdict()[0]

    bad = truth.realized < truth.VaR_99
    flagged = truth.assign(status=np.where(bad, "short", "ok"))

    assert headline(truth).startswith("theirs has the lowest")
    assert headline(truth[truth.date.between("2020-09-01", "2021-07-01")]).startswith("theirs has")
    assert headline(flagged).startswith("No winner is named: theirs")
    with pytest.warns(gv.GlobalvolWarning, match="are missing on"):
        assert headline(truth[~bad]).startswith("No winner is named: theirs")


def test_seeds_are_grouped_with_their_spread(panel):
    models = {
        "a": Constant(1.0, recipe="x", seed=0),
        "local": Constant(1.3),
        "b": Constant(1.2, recipe="x", seed=1),
        "other": Constant(1.1, recipe="y", seed=0),
    }
    result = gv.evaluate(models, panel, start=START)

    summary, seeds = result.summary(), result.runs().nll[["a", "b"]]

    assert list(summary.index) == ["a (2 seeds)", "local", "other"]
    assert summary.iloc[0][["nll", "nll_sd"]].tolist() == pytest.approx([seeds.mean(), seeds.std()])
    assert f"{seeds.mean():.4f} ± {seeds.std():.4f}" in EvaluationReport(result).page().html()


def test_a_group_of_a_sweeps_runs_is_named_without_a_seed(panel):
    models = {f"seed={k}+width=3": Constant(1 + k, recipe="x", seed=k) for k in (0, 1)}

    assert "width=3 (2 seeds)" in gv.evaluate(models, panel, start=START).groups


def test_a_pattern_stands_for_the_runs_that_it_matches(panel, tmp_path):
    for seed in (0, 1):
        model = gv.load("ewma", decay=0.9 + seed / 20)
        model.training = {"recipe": "x", "seed": seed}
        model.save(tmp_path / f"run{seed}" / "model")
    (tmp_path / "cache").mkdir()

    result = gv.evaluate([tmp_path / "*", "ewma"], panel, start=START)

    assert result.groups == {"run0 (2 seeds)": ["run0", "run1"], "ewma": ["ewma"]}
    with pytest.raises(gv.InputError, match="matches no table"):
        gv.evaluate([tmp_path / "none*"], panel)


def test_a_pooled_model_gets_a_baseline_with_its_errors(panel):
    pooled, few = Constant(recipe="x", seed=0), panel.take([0])

    added = gv.evaluate({"net": pooled, "hs": "hs"}, few, start="2021-07-01", refit=50)
    named = gv.evaluate({"net": pooled, "ewma": "ewma"}, few, start="2021-07-01")

    assert added.baselines == {"net": ["gjr"]}
    assert "gjr was added" in added.notes[0]
    assert list(named.summary().index) == ["net", "ewma"]


def test_windows_reach_the_models_that_take_them(panel):
    models = ["hs", {"model": "hs", "window": 100}, Constant()]

    summary = gv.evaluate(models, panel, start=START, window=300).summary()

    for name, window in {"hs": 300, "hs (window 100)": 100}.items():
        alone = score_series(gv.load("hs", window=window).forecast(panel, start=START))
        assert summary.joint_99[name] == pytest.approx(alone.joint_99.mean())


def test_long_horizons_score_sums_over_windows_that_do_not_overlap(panel, by_hand):
    result = gv.evaluate([Constant()], panel.take([0, 1]), start=START, horizon=10, paths=500)

    for series, rows in result.examples.groupby("series"):
        days = by_hand[by_hand.series == series]
        whole = len(days) // 10 * 10
        assert_allclose(rows.realized, days.realized.to_numpy()[:whole].reshape(-1, 10).sum(1))
        assert rows.date.tolist() == days.date.iloc[9:whole:10].tolist()
        assert rows.VaR_99.mean() == pytest.approx(-2.326 * 10**0.5, rel=0.05)


def test_a_role_picks_series(panel):
    result = gv.evaluate([Constant()], panel, role="unseen")

    assert list(result.scores.series) == ["s09", "s10", "s11"]


def test_one_day_is_refused_and_identical_models_both_stay_in_the_set(panel):
    """arch's issues 654 and 300."""
    twins = {"one": gv.load("ewma"), "two": gv.load("ewma"), "worse": Constant(3.0)}
    last_day = np.datetime64(int(panel.days.max()), "D")

    with pytest.raises(gv.InputError, match="losses on many dates"):
        gv.evaluate(twins, panel, start=last_day)
    with pytest.warns(gv.GlobalvolWarning, match="none was run"):
        brief = gv.evaluate(twins, panel, start=last_day - 7)
    result = gv.evaluate(twins, panel, start=START)

    assert brief.confidence_sets().empty
    assert brief.comparisons().p_value.isna().all()
    assert result.confidence_sets().query("loss == 'nll'").included.tolist() == [12, 12, 0]
    assert EvaluationReport(result).verdict()[0].startswith("one and two tie")


def test_overlap_with_training_dates_reaches_the_report_once(panel, tmp_path, monkeypatch):
    """Kronos's issue 265."""
    monkeypatch.setattr(evaluate_module, "CHUNK_ROWS", 4200)
    models = [Constant(first_date="2015-01-01", last_date="2020-12-31"), "ewma"]

    for _ in ("computed", "cached"):
        with pytest.warns(gv.GlobalvolWarning, match="overlap") as caught:
            result = gv.evaluate(models, panel, start=START, cache=tmp_path)
        assert len(caught) == 1
    assert EvaluationReport(result).page().html().count("2015-01-01 to 2020-12-31") == 1
    with warnings.catch_warnings(action="error"):
        assert not gv.evaluate(models, panel, start="2021-01-04").warnings


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([], {}, "no models"),
        (["ewmaa"], {}, "Did you mean 'ewma'"),
        (["absent.csv"], {}, "absent.csv does not exist"),
        ([3], {}, "neither a model nor a table"),
        ([{"window": 5}], {}, "An entry has a model"),
        (["ewma"], {"start": "2030-01-01"}, "no day to score"),
        (["ewma"], {"start": "2021-01-01", "end": "2020-01-01"}, "is after the end"),
        (["ewma", "hs"], {"window": 60}, "hs needs 100 days"),
        (["ewma"], {"role": "test"}, "all, train, unseen"),
        (["ewma"], {"levels": [5]}, "ambiguous"),
        (["ewma"], {"window": 0}, "window must be from 1"),
        (["ewma", "rech"], {"window": 60}, "window of a Bayesian model"),
        (["ewma"], {"levels": "99"}, "A level is a number"),
        (["ewma"], {"refit": 5}, "None of the models"),
        (["ewma"], {"table": {"dated": "origin"}}, "Did you mean 'dated_by'"),
    ],
)
def test_bad_requests_are_refused_by_name(panel, models, options, message):
    with pytest.raises(gv.InputError, match=message):
        gv.evaluate(models, panel, **options)
