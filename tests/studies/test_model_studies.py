"""The studies of chapter 2 that need no sweep, on models whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import globalvol as gv
from globalvol.cli.main import main
from globalvol.core.dates import iso, to_day
from globalvol.data.simulated.market import simulate_market
from globalvol.features.inputs import Features
from globalvol.heads import HEADS
from globalvol.heads.normal import NormalHead
from globalvol.models.pooled.global_garch import GlobalGarch
from globalvol.models.pooled.recurrent import Recurrent
from globalvol.studies.liu_global import local, local_fits
from globalvol.studies.liu_global.local_networks import LocalNetworks

OMEGA, ALPHA, BETA = 0.4, 0.1, 0.8
DATA = ["data.n_series=8", "data.n_unseen=2", "data.start=2020-01-01"]
DATA += ["data.train_end=2021-12-31", "data.valid_end=2022-12-31"]
PANEL = simulate_market(8, n_unseen=2, close_only=True).between("2020-01-01")


@pytest.fixture(autouse=True)
def known_models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    coefficients = {"omega": OMEGA, "alpha": ALPHA, "beta": BETA, "first_variance": 4.0}
    GlobalGarch(HEADS["normal"], coefficients).save("fixed")


def study(name, *keys):
    """A function that reads the study's tables."""
    own = [] if name == "local" else ["model=fixed", "baselines=ewma"]
    main(["study", name, "out=out", *DATA, *own, *keys])
    return lambda table: pd.read_csv(f"out/{table}.csv")


def backtest(model, start="2023-01-01", **options):
    return gv.load(model, **options).forecast(PANEL, start=start).to_frame()


def test_memory_is_equation_2_9_and_short_for_a_garch_that_forgets():
    table = study("memory", "windows=5,21,84,252,300", "role=all")
    nll = {k: backtest("fixed", window=k).groupby("series").nll.mean().mean() for k in (21, 300)}
    found = table("windows").set_index("Window, days")["Temporal importance, %"]
    assert found.index.tolist() == [21, 84, 252, 300]
    assert found[21] == pytest.approx(100 * (nll[300] - nll[21]) / nll[300], rel=1e-6)
    assert found[21] != 0
    assert table("claims").Verdict[1] == "holds"


def local_networks(names, last_day="2022-12-31"):
    """Saved as `own`. It has no window, and forecasts only `names`, from `last_day` on."""
    weights = np.random.default_rng(0).uniform(-1, 1, (len(names), 531)).astype(np.float32)
    last_days = np.full(len(names), to_day(last_day), np.int32)
    LocalNetworks("lstm", 10, names, last_days, weights).save("own")
    return gv.load("own")


def test_memory_starts_a_model_without_a_window_afresh():
    own = local_networks(PANEL.names, "2023-11-01")
    found = study("memory", "model=own", "windows=20,40")("windows").set_index("Window, days")
    days = [iso(day) for day in np.unique(PANEL.between("2023-11-02").days)]
    for window in (20, 40):
        rows = pd.concat(
            own.forecast(PANEL.between(end=day).tail(window + 1), start=day).to_frame()
            for day in days
        )
        nll = rows.groupby("series").nll.mean().mean()
        assert found.NLL[window] == pytest.approx(nll, rel=1e-5)
    assert found.NLL[20] != pytest.approx(found.NLL[40], rel=1e-5)


def test_a_year_that_a_model_barely_forecasts_is_left_out():
    local_networks(PANEL.names, "2022-12-27")
    assert study("years", "model=own")("years").Period.tolist() == [2023]


def test_news_impact_compares_models_on_the_series_that_all_forecast(capsys):
    local_networks(PANEL.names[:3])
    assert study("news-impact", "model=own")("groups").Series.sum() == 3
    assert "7 series lack a model's forecast" in capsys.readouterr().err
    local_networks(["another"])
    with pytest.raises(SystemExit, match="2"):
        study("news-impact", "model=own")
    assert "own forecasts none of the chosen series" in capsys.readouterr().err


def test_the_news_impact_of_a_garch_is_its_formula():
    table = study("news-impact")
    shock, sigma = table("quiet").query("model == 'fixed'").iloc[:, 2:4].to_numpy().T
    assert_allclose(sigma**2, OMEGA / (1 - BETA) + ALPHA * shock**2, rtol=1e-5)
    assert table("claims").Verdict.tolist() == ["does not hold"] * 2


def test_news_impact_finds_a_leverage_effect():
    values = {"weight_ih_l0": [[-0.1]], "weight_hh_l0": [[0]], "bias_ih_l0": [0], "bias_hh_l0": [0]}
    weights = {f"layers.0.{name}": np.array(value, "f") for name, value in values.items()}
    weights |= {"head.weight": np.ones((1, 1), "f"), "head.bias": np.ones(1, "f")}
    Recurrent("rnn", Features(), NormalHead(), weights).save("levered")
    table = study("news-impact", "model=levered")
    fall, rise, half_fall, half_rise = np.logaddexp(0, 1 + np.tanh([0.5, -0.5, 0.25, -0.25]))
    found = table("asymmetry").query("Model == 'levered'")[["Fall over rise", "At half the size"]]
    assert_allclose(found, [[fall / rise, half_fall / half_rise]] * 2, rtol=1e-4)
    assert table("claims").Verdict.tolist() == ["holds"] * 2
    assert table("groups").Series.sum() == len(PANEL)
    assert_allclose(table("groups")[["levered", "ewma"]] / [fall / rise, 1], 1, rtol=1e-4)


def test_an_outlier_fades_at_the_models_own_rate():
    table = study("outlier", "examples=SIM-00003")
    paths = table("shocked").pivot(index="Date", columns="Model", values="1% ES, %")
    for model, rate in {"fixed": BETA, "ewma": 0.94}.items():
        added = (paths[f"{model}, shocked"] ** 2 - paths[model] ** 2).to_numpy()
        first = np.flatnonzero(np.nan_to_num(added))[0]
        assert first == len(added) // 4 + 1
        assert_allclose(added[first : first + 9], added[first] * rate ** np.arange(9), rtol=1e-3)
    days = table("shock").set_index("Model")["Days to recover"]
    assert 5 < days["fixed"] < days["ewma"]
    assert table("claims").Verdict[3] == "holds"


def test_years_sets_each_gain_beside_that_years_volatility():
    table = study("years")
    assert table("claims").iloc[1, 1:3].tolist() == [
        "not tested",
        "This needs 3 years whose gains differ.",
    ]
    table = table("years").set_index("Period")
    assert table.Dates.to_dict() == {2022: "validation", 2023: "test"}
    ours, rival = (backtest(m, "2022-01-01").query("date < '2023'") for m in ("fixed", "ewma"))
    nll = [rows.groupby("series").nll.mean().mean() for rows in (ours, rival)]
    assert table["Gain, %"][2022] == pytest.approx(100 * (1 - nll[0] / nll[1]), rel=1e-6)
    std = ours.groupby("series").realized.std(ddof=0).mean()
    assert table["Mean std of returns, %"][2022] == pytest.approx(std, rel=1e-5)


def test_residual_tests_are_those_of_statsmodels_and_scipy():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    table = study("residuals", "examples=SIM-00002", "lags=7")
    z = backtest("fixed").set_index("series").eval("realized / sigma")
    found, one = table("examples").set_index("Model").loc["fixed"], z["SIM-00002"].to_numpy()
    expected = {
        "Ljung-Box, squares": acorr_ljungbox(one**2, [7]).lb_pvalue.item(),
        "Ljung-Box, levels": acorr_ljungbox(one, [7]).lb_pvalue.item(),
        "Jarque-Bera": stats.jarque_bera(one).pvalue,
        "Skewness": stats.skew(one),
        "Kurtosis": stats.kurtosis(one, fisher=False),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6, abs=0)
    kurtosis = z.groupby("series").agg(stats.kurtosis).median() + 3
    assert table("tests").Kurtosis[0] == pytest.approx(kurtosis)


def test_local_networks_are_scored_saved_and_not_fitted_twice(monkeypatch):
    keys = ["cells=lstm", "rivals=fixed", "train.epochs=3", "transformers=1", "portfolios=2"]
    table = study("local", *keys)
    ours, garch = (backtest(m).groupby("series").nll.mean() for m in ("out/local-lstm", "garch"))
    found = table("nll").set_index("Model")
    assert_allclose(found.NLL, [garch.mean(), ours.mean()], rtol=1e-6)
    assert found["Win rate"]["local-lstm"] == (ours < garch).mean()
    assert table("nll-sample").Model.tolist() == ["garch", "local-lstm", "local-transformer"]
    assert table("portfolios-losses").Model.tolist() == ["garch", "fixed", "local-lstm"]

    sets = gv.evaluate(["garch", "fixed", "out/local-lstm"], PANEL, start="2023-01-01")
    sets = sets.confidence_sets().query("loss == 'nll'")
    assert_allclose(table("series-sets")[["NLL", "NLL p"]], sets[["included", "mean_p_value"]])

    monkeypatch.setattr(local_fits, "fit_each", lambda *_: pytest.fail("fitted again"))
    study("local", *keys)


@pytest.mark.parametrize(
    ("lstm", "verdict"), [([0, 0, 2], "holds"), ([0, 0, 9], "weaker"), ([2, 2, 2], "does not hold")]
)
def test_the_best_local_cell_leads_on_nll_and_on_wins(lstm, verdict):
    rows = pd.DataFrame({"local-lstm": lstm, "local-gru": [0, 2, 2]})
    rows = rows.melt(var_name="model", value_name="nll").assign(garch_nll=1)
    assert local._cell_claims(rows)[1].verdict == verdict


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("local cells=lsmt", "Did you mean 'lstm'?"),
        ("local train.patience=0", "train.patience must be from 1"),
        ("local rivals=[] data.start=2021-11-01", "needs 100 training days"),
        ("memory windows=63", "needs two lengths"),
        ("years model=hs", "Set loss to one of: quantile_99"),
        ("residuals examples=SIM-9", "has no series 'SIM-9'"),
        ("residuals lags=200", "needs over 400 residuals"),
        ("outlier model=har-ols", "har-ols forecasts realized variance"),
        ("outlier sample=0", "sample must be at least 1"),
        ("news-impact role=unseen data.n_unseen=0", "no unseen series"),
    ],
)
def test_mistakes_are_named(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        study(*arguments.split())
    assert message in capsys.readouterr().err
