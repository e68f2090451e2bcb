from pathlib import Path

import pandas as pd
import pytest

import globalvol as gv
from globalvol.cli.main import main
from globalvol.data.simulated.realized import simulate_realized
from globalvol.data.splits import DataOptions
from globalvol.studies.liu_realrech.claims import best_claim
from globalvol.studies.liu_realrech.indices import load_indices

NAMES = ("bayes-garch", "rech", "realgarch", "realrech")
QUICK = [f"models={[f'{name}:moves=1:ess=0.5' for name in NAMES]}", "particles=64", "runs=2"]
PERCENT = {"kind": "log-returns", "unit": "percent"}


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = simulate_realized(1, columns=["rsv5_down"]).tail(260).to_frame()
    table.to_parquet("index.parquet")
    return table


def test_the_tables_agree_with_each_other_and_with_a_rival_scored_by_hand(table):
    keys = ["data.path=index.parquet", "data.rv_column=rv", "data.features=[rsv5_down]"]
    main(["study", "realrech", *QUICK, *keys, "rivals=[ewma]", "out=out"])
    mse, risk, market, wins = (
        pd.read_csv(f"out/{name}.csv") for name in ("mse", "risk", "option-market", "wins")
    )
    mse, risk, market = (t[t.Series != "Mean"].set_index("Model") for t in (mse, risk, market))

    demeaned = table["return"] - table["return"][:130].mean()
    squares = demeaned**2
    sigma = squares.ewm(alpha=0.06).mean().shift() ** 0.5
    measure = (table.rsv5_down * squares.sum() / table.rsv5_down.sum()) ** 0.5
    assert mse.rsv5_down["ewma"] == pytest.approx(((sigma - measure)[130:] ** 2).mean(), rel=0.01)
    assert wins.set_index("Score").loc["PPS"].idxmax() == risk.PPS.drop("ewma").idxmin()
    assert market["Return 3"].dropna().index.tolist() == ["realgarch", "realrech"]
    assert abs(market["Return 3"].sum()) < 0.2 * market["Return 3"].abs().sum()  # all but hedges

    labels = {"Series", "Model", "Score", "Date"}
    for file in set(Path("out").glob("*.csv")) - {Path("out/data.csv"), Path("out/claims.csv")}:
        assert set(pd.read_csv(file).select_dtypes(exclude="number")) <= labels, file
    evidence, parameters = (pd.read_csv(f"out/{n}.csv").iloc[0] for n in ("evidence", "parameters"))
    training = gv.read(table[["date"]].assign(r=demeaned)[:130], **PERCENT)
    garch = gv.load("bayes-garch:particles=64:moves=1:ess=0.5")
    expected = garch.marginal_likelihood(training, runs=2)
    assert (evidence["Returns"], evidence["Returns se"]) == pytest.approx(expected, abs=0.01)
    assert 0 < parameters["beta sd"] < parameters["beta"] < 1


def test_a_pretrained_rival_is_scored_apart_on_the_dates_that_it_never_saw(table):
    table = table.assign(date=pd.bdate_range(end="2022-02-25", periods=len(table)))
    table.to_parquet("index.parquet")
    keys = ["data.path=index.parquet", "data.rv_column=rv", "rivals=[paper-lstm]"]
    main(["study", "realrech", *QUICK, *keys, "out=out"])
    parts = pd.read_csv("out/training-overlap.csv").set_index(["Model", "Dates"]).loc["paper-lstm"]

    demeaned = table[["date"]].assign(r=table["return"] - table["return"][:130].mean())
    panel = gv.read(demeaned, **PERCENT)
    later = gv.load("paper-lstm").forecast(panel, start="2022-01-02").to_frame()
    assert parts.Days.to_dict() == {"Seen": 90, "Not seen": 40}
    assert parts.PPS["Not seen"] == pytest.approx(later.nll.mean(), rel=1e-4)
    assert "2014-01-02 to 2021-12-31" in Path("out/report.html").read_text(encoding="utf-8")


def test_test_days_do_not_reach_the_training_days(table):
    table.assign(**{"return": table["return"] + (table.index >= 130)}).to_parquet("up.parquet")
    plain, risen = (
        load_indices(DataOptions(path=f"{name}.parquet", rv_column="rv"))[0]
        for name in ("index", "up")
    )
    assert plain.training.to_frame().equals(risen.training.to_frame())
    assert risen.returns == pytest.approx(plain.returns + 1, abs=1e-5)


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [([1, 1, 9], "holds"), ([0, 2.1, 2.1], "weaker"), ([1, 3, 3], "does not hold")],
)
def test_a_verdict_follows_the_stated_rule(ours, verdict):
    losses = pd.DataFrame({"rech": [2, 2, 2], "realrech": ours})
    assert best_claim("", {"": losses}).verdict == verdict


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["data.path=index.parquet"], "data.rv_column=NAME"),
        (["data.path=index.parquet", "data.rv_column=rv", "data.start=2023-06-01"], "needs 100"),
        (["models=[garch,rech,realgarch,realrech]"], "Any other goes in rivals"),
        (["rivals=[har-ols]"], "forecasts realized variance"),
        (["runs=1"], "runs must be from 2"),
    ],
)
def test_mistakes_are_named(keys, message, table, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["study", "realrech", "rivals=[]", *keys])
    assert message in capsys.readouterr().err
