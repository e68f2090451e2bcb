import numpy as np
import pytest
from arch import univariate as arch
from numpy.testing import assert_allclose
from scipy import stats

import globalvol as gv
from globalvol.core.status import Status


def test_it_agrees_with_our_own_gjr(index_returns, panel_of):
    panel = panel_of(0.02 * index_returns[:1300])
    options = {"window": 1000, "refit": 7}
    theirs = gv.from_arch(arch.GARCH(1, 1, 1), arch.StudentsT(), **options)
    a, b = (
        model.forecast_rows(panel, np.arange(1285, 1300)).to_frame()
        for model in (theirs, gv.load("gjr-t", **options))
    )
    assert set(a.status) == {"ok"}
    assert_allclose(a[["sigma", "ES_99"]], b[["sigma", "ES_99"]], rtol=2e-3)


def test_any_process_and_errors(index_returns, panel_of, run):
    returns = index_returns[:1000]
    _, ours = run(
        gv.from_arch(arch.HARCH([1, 5, 22]), arch.GeneralizedError()), panel_of(returns), [999]
    )
    model = arch.ZeroMean(
        returns, volatility=arch.HARCH([1, 5, 22]), distribution=arch.GeneralizedError()
    )
    theirs = model.fit(disp="off")
    sigma, nu = np.sqrt(theirs.forecast().variance.iloc[-1, 0]), theirs.params["nu"]
    exact = stats.gennorm(nu, scale=sigma / stats.gennorm(nu).std())

    var = exact.ppf(0.01)
    assert_allclose(ours.tail(0.01), [[var], [exact.expect(ub=var) / 0.01]], rtol=1e-5)
    assert_allclose(ours.log_density([-2.0]), exact.logpdf(-2), rtol=1e-5)
    assert_allclose(ours.cdf([-2.0]), exact.cdf(-2), rtol=1e-5)


@pytest.mark.parametrize(
    "process",
    [
        arch.ARCH(3),
        arch.GARCH(1, 1, 1, power=1.0),
        arch.EGARCH(1, 1, 1),
        arch.APARCH(1, 1, 1),
        arch.APARCH(1, 1, 1, delta=1.5),
        arch.HARCH([1, 5]),
        arch.FIGARCH(truncation=50),
        arch.MIDASHyperbolic(m=10, asym=True),
        arch.EWMAVariance(None),
        arch.EWMAVariance(0.9),
        arch.RiskMetrics2006(),
        arch.ConstantVariance(),
    ],
    ids=str,
)
def test_every_process_forecasts_and_is_saved(process, index_returns, panel_of, run, tmp_path):
    model, panel = gv.from_arch(process, refit=10), panel_of(index_returns[:905])
    model.save(tmp_path / "model")
    before, after = (run(m, panel, [904])[1] for m in (model, gv.load(tmp_path / "model")))
    assert before.status == Status.OK
    assert before.sigma() == after.sigma()


def test_a_simulation_never_refits(index_returns, panel_of, run):
    model = gv.from_arch(arch.GARCH())
    state, _ = run(model, panel_of(index_returns[:800]), [799])
    fixed, start = model.branch(state)
    _, later = fixed.advance(start, panel_of(index_returns[800:805]), np.arange(5))

    found = model.parameters(state)
    theta = [found[name][0] for name in ("omega", "alpha[1]", "beta[1]")]
    theirs = arch.arch_model(index_returns[:806], mean="Zero").fix(theta)
    assert_allclose(later.sigma(), theirs.conditional_volatility[-5:], rtol=1e-6)


def test_a_failed_fit_is_flagged(panel_of, run):
    returns = np.r_[np.zeros(60), 1.0]
    _, forecast = run(gv.from_arch(arch.GARCH(), refit=20), panel_of(returns), [10, 60])
    assert forecast.status.tolist() == [Status.SHORT, Status.NOT_CONVERGED]
    assert_allclose(forecast.sigma()[1], np.sqrt(0.06 / (1 - 0.94**61)))


def test_a_whole_arch_model_is_refused():
    with pytest.raises(gv.InputError, match="volatility process"):
        gv.from_arch(arch.arch_model(None))
