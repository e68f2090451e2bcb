"""The kernel against plain NumPy, and that against arch and torch."""

import numpy as np
import pytest
import torch
from arch import arch_model
from numpy.testing import assert_allclose

from globalvol.models.bayesian import reference
from globalvol.models.bayesian.hybrids import GATES, LSTM_INPUTS, PRIORS, Hybrid


def drawn(hybrid, count):
    random = np.random.default_rng(0)
    return np.array([prior.draw(random, count) for prior in hybrid.priors])


@pytest.mark.parametrize("family", ["normal", "t"])
@pytest.mark.parametrize("process", PRIORS)
def test_the_kernel_matches_plain_numpy_in_one_piece_or_two(process, family, realized):
    hybrid = Hybrid(process, family)
    free, returns, rv = drawn(hybrid, 45), realized.returns, realized.channels["rv"].copy()
    rv[[3, 100, 101]] = np.nan
    rv = rv if hybrid.realized else rv * np.nan
    expected = reference.log_likelihood(hybrid.values(free), 1.3, returns, rv)

    candidates = hybrid.at(free)
    whole, _ = candidates.run(candidates.first_state(1.3), returns, rv)
    first, state = candidates.run(candidates.first_state(1.3), returns[:101], rv[:101])
    second, _ = candidates.run(state, returns[101:], rv[101:])

    sound = np.isfinite(whole)  # float32 overflows sooner
    assert sound.mean() > 0.9
    assert_allclose(whole[sound], expected[sound], rtol=1e-4)
    assert_allclose((first + second)[sound], expected[sound], rtol=1e-4)


@pytest.mark.parametrize("family", ["normal", "t"])
def test_garch_has_archs_likelihood(family, sp500):
    hybrid, returns = Hybrid("garch", family), sp500.returns.astype(float)
    named = hybrid.values(drawn(hybrid, 1))
    values = [named[name][0] for name in ("omega", "alpha", "beta", "nu") if name in named]
    fixed = arch_model(returns, mean="Zero", dist=family, rescale=False).fix(values)
    first = fixed.conditional_volatility[0] ** 2
    ours = reference.log_likelihood(named, first, returns, returns * np.nan)
    assert ours[0] == pytest.approx(fixed.loglikelihood, rel=1e-9)


@torch.no_grad()
def test_realrech_is_equation_4_7_around_torchs_lstm(realized):
    hybrid = Hybrid("realrech", "normal", ["beta1=gamma(50, 10)", "beta0=gamma(1, 100)"])
    free = drawn(hybrid, 1)
    free[-6:] = np.c_[[-0.1, 0.9, 0, 0.2, 0.3, -0.3]]  # the candidate, so that omega changes sign
    p = {name: values[0] for name, values in hybrid.values(free).items()}
    order = [GATES[k] for k in (0, 1, 3, 2)]  # torch has the output gate last
    weights = torch.tensor([[p[f"{gate}.{each}"] for each in LSTM_INPUTS] for gate in order])
    cell = torch.nn.LSTMCell(4, 1).double()
    parts = weights[:, :4], weights[:, 4:5], weights[:, 5], torch.zeros(4)
    cell.load_state_dict(dict(zip(cell.state_dict(), parts, strict=True)))

    total, variance, omega, state, omegas = 0.0, 1.0, p["beta0"], None, []
    for y, rv in zip(realized.returns.tolist(), realized.channels["rv"].tolist(), strict=True):
        z = y / variance**0.5
        u = rv - p["xi"] - p["phi"] * variance - p["tau1"] * z - p["tau2"] * (z**2 - 1)
        total -= (np.log(4 * np.pi**2 * variance * p["sigma_u2"]) + z**2 + u**2 / p["sigma_u2"]) / 2
        state = cell(torch.tensor([omega, y, variance, rv], dtype=torch.float64), state)
        omegas.append(omega := p["beta0"] + p["beta1"] * state[0].item())
        variance = max(omega, 0) + p["gamma"] * rv + p["beta"] * variance

    candidates = hybrid.at(free)
    ours, _ = candidates.run(candidates.first_state(1), realized.returns, realized.channels["rv"])
    assert min(omegas) < 0 < max(omegas)  # both sides of the ReLU were used
    assert ours[0] == pytest.approx(total, rel=1e-4)


def test_a_variance_that_overflows_has_no_likelihood_and_spares_its_neighbours(realized):
    hybrid, days = Hybrid("rech", "t"), (realized.returns, realized.returns * np.nan)
    free = drawn(hybrid, 8)
    wild = free.copy()
    wild[1, 2], wild[-5:, 2] = 5, 3  # beta1 and the cell's weights
    wild[:, 5] = 800
    calm, shaken = (c.run(c.first_state(1), *days)[0] for c in map(hybrid.at, (free, wild)))
    assert np.isfinite(calm).all()
    assert shaken.tolist() == np.where(np.isin(range(8), [2, 5]), -np.inf, calm).tolist()
