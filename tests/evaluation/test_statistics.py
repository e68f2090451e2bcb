import numpy as np
import pytest
import statsmodels.api as sm
from arch import univariate
from arch.bootstrap import MCS, StationaryBootstrap
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from globalvol.evaluation.backtests import coverage
from globalvol.evaluation.bootstrap import resampled_means, resampled_rows
from globalvol.evaluation.comparisons import confidence_set, diebold_mariano
from globalvol.evaluation.scores import fissler_ziegel_loss, quantile_loss
from globalvol.evaluation.tables.windows import non_overlapping


def persistent(shape, seed=0):
    return signal.lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=shape))


def test_tail_losses_are_least_at_the_true_var_and_es():
    returns = stats.t.ppf((np.arange(100_000) + 0.5) / 100_000, 5)
    var = stats.t.ppf(0.025, 5)
    es = returns[returns < var].mean()

    for scale in (0.95, 1.05):
        best = quantile_loss(returns, var, 0.025).mean()
        assert best < quantile_loss(returns, var * scale, 0.025).mean()
        best = fissler_ziegel_loss(returns, var, es, 0.025).mean()
        assert best < fissler_ziegel_loss(returns, var * scale, es, 0.025).mean()
        assert best < fissler_ziegel_loss(returns, var, es * scale, 0.025).mean()


def test_joint_loss_is_an_asymmetric_laplace_log_score():
    returns, p, var, es = np.linspace(-6, 6, 25), 0.01, -2.3, -2.7
    kappa = np.sqrt(p / (1 - p))
    density = stats.laplace_asymmetric(kappa, loc=var, scale=-es * kappa)

    assert_allclose(fissler_ziegel_loss(returns, var, es, p), -density.logpdf(returns))


def test_resampled_means_vary_as_archs_do():
    sample = persistent(400)
    theirs = StationaryBootstrap(20, sample, seed=0).apply(np.mean, 3000)

    ours = resampled_means(sample, resamples=3000)

    assert ours.std() == pytest.approx(theirs.std(), rel=0.06)
    assert ours.std() > 1.3 * resampled_means(sample, block=1).std()
    assert_allclose(ours, sample[resampled_rows(400, 20, 3000, 0)].mean(axis=1), atol=1e-12)


@pytest.mark.parametrize("lags", [0, 5])
def test_diebold_mariano_is_a_corrected_newey_west_t_test(lags):
    n = 120
    differences = persistent(n) + 0.2
    fit = sm.OLS(differences, np.ones(n)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    expected = fit.tvalues[0] * np.sqrt((n - 1) / n)

    statistic, p = diebold_mariano(differences, lags=lags)

    assert statistic == pytest.approx(expected)
    assert p == pytest.approx(2 * stats.t.sf(abs(expected), n - 1))


def test_diebold_mariano_has_its_size_and_some_power():
    noise = np.random.default_rng(1).standard_t(5, (2000, 250))

    assert 0.035 < np.mean(diebold_mariano(noise)[1] < 0.05) < 0.07
    assert np.mean(diebold_mariano(noise + 0.3)[1] < 0.05) > 0.9


def test_confidence_set_equals_archs_given_the_same_resamples(monkeypatch):
    losses = persistent((6, 5, 200)) + np.array([0, 0.05, 0.15, 0.3, 0.6])[:, None]
    ours = confidence_set(losses, resamples=300)

    for own, found in zip(losses, ours, strict=True):
        rows = iter(resampled_rows(200, 14, 300, 0))
        monkeypatch.setattr(StationaryBootstrap, "update_indices", lambda _, rows=rows: next(rows))
        theirs = MCS(own.T, 0.05, reps=300)
        theirs.compute()
        assert_allclose(found, theirs.pvalues.sort_index().to_numpy().ravel())
    assert ours.min() < 0.05 < np.sort(ours, axis=1)[:, -2].max() < 1


def test_copies_of_a_model_share_its_p_value():
    good, bad = persistent((2, 300)) + np.array([[5], [6]])

    assert_array_equal(confidence_set(np.stack([good, good])), [1, 1])
    assert_array_equal(confidence_set(np.stack([bad, good, bad, good + 1e-15])), [0, 1, 0, 1])
    assert_array_equal(confidence_set(np.stack([good + 0.01, good])), [0, 1])


@pytest.mark.parametrize("p", [0.01, 0.05])
@pytest.mark.parametrize("scale", [0.8, 1.0, 1.3])
def test_coverage_tests_match_arch(p, scale):
    returns = persistent(1000, seed=3) * scale / 1.15
    var = np.full(1000, stats.norm.ppf(p))
    hits = returns < var

    assert coverage.kupiec(hits.sum(), 1000, p) == pytest.approx(
        univariate.kupiec_pof(returns, -var, p).pval, abs=1e-12
    )
    assert coverage.christoffersen(hits, p) == pytest.approx(
        (
            univariate.christoffersen_independence(returns, -var).pval,
            univariate.christoffersen_conditional_coverage(returns, -var, p).pval,
        ),
        abs=1e-12,
    )


def test_traffic_light_is_the_basel_table():
    zones = [coverage.traffic_light(count, 250, 0.01) for count in range(12)]

    assert zones == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2
    assert coverage.traffic_light(0, 10, 0.001) == "green"


def test_dynamic_quantile_is_a_wald_test_on_a_regression_of_hits():
    random = np.random.default_rng(2)
    var = -1.64 * np.exp(random.normal(0, 0.1, 800))
    hits = random.normal(size=800) < var
    lagged, current = sm.tsa.lagmat(hits - 0.05, 4, trim="both", original="sep")
    fit = sm.OLS(current, sm.add_constant(np.column_stack([lagged, var[4:]]))).fit()

    expected = stats.chi2.sf(np.square(fit.fittedvalues).sum() / (0.05 * 0.95), 6)

    assert coverage.dynamic_quantile(hits, var, 0.05) == pytest.approx(expected)
    assert coverage.dynamic_quantile(np.sort(hits), var, 0.05) < 1e-6


def test_shortfall_test_has_its_size_and_rejects_fat_tails():
    p, random = 0.025, np.random.default_rng(4)
    var = stats.norm.ppf(p)
    es = -stats.norm.pdf(var) / p

    def rejected(samples):
        return np.mean([coverage.shortfall_test(r[r < var] / es) < 0.05 for r in samples])

    assert 0.02 < rejected(random.normal(size=(500, 1000))) < 0.08
    assert rejected(random.standard_t(4, (100, 1000)) / 2**0.5) > 0.8


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(-9, 40)), unique=True), st.integers(1, 9))
def test_windows_are_those_that_a_plain_loop_picks(rows, horizon):
    rows, expected, free = sorted(rows), [], {}
    for position, (series, origin) in enumerate(rows):
        if origin >= free.get(series, origin):
            expected.append(position)
            free[series] = origin + horizon
    series, origin = np.array(rows, int).reshape(-1, 2).T

    assert list(non_overlapping(series, origin, origin + horizon)) == expected
