import numpy as np
import pytest
from arch.univariate import SkewStudent, StudentsT
from numpy.testing import assert_allclose
from scipy.integrate import quad

from globalvol.core.distributions import Normal, TwoPieceT, skewed_t, student_t


def one(*values):
    return [np.array([value], float) for value in values]


@pytest.mark.parametrize(
    ("ours", "theirs", "shape"),
    [(student_t, StudentsT(), [5.0]), (skewed_t, SkewStudent(), [4.5, -0.3])],
)
def test_t_distributions_match_arch(ours, theirs, shape):
    distribution, x = ours(*one(2.0, *shape)), np.linspace(-9, 9, 13)
    expected = theirs.loglikelihood(np.array(shape), x, np.full(13, 4.0), individual=True)
    assert_allclose(distribution.log_density(x), expected)
    for p in (0.001, 0.01, 0.7):
        assert_allclose(distribution.quantile(p), 2 * theirs.ppf(p, np.array(shape)), rtol=1e-6)
    assert_allclose([distribution.mean(), distribution.sigma()], [[0], [2]], atol=1e-12)


@pytest.mark.parametrize(
    "distribution", [Normal(*one(1.5)), TwoPieceT(*one(0.2, 1.3, 0.8, 7.0, 3.5))]
)
def test_closed_forms_match_integrals_of_the_density(distribution):
    def integral(power, low=-np.inf, high=np.inf):
        return quad(lambda x: x**power * np.exp(distribution.log_density(x)[0]), low, high)[0]

    assert integral(0) == pytest.approx(1)
    assert distribution.mean()[0] == pytest.approx(integral(1), abs=1e-7)
    assert distribution.sigma()[0] ** 2 == pytest.approx(integral(2) - integral(1) ** 2, rel=1e-6)
    for p in (0.01, 0.9):
        (var,), (es,) = distribution.tail(p)
        assert [integral(0, high=var), distribution.cdf(var)[0]] == pytest.approx([p, p], rel=1e-5)
        assert es == pytest.approx(integral(1, high=var) / p, rel=1e-5)
    (var,), (es,) = distribution.tail(0.025, right=True)
    assert [integral(0, var), integral(1, var) / 0.025] == pytest.approx([0.025, es], rel=1e-5)
