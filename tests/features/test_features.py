from dataclasses import replace

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from globalvol.data.market import as_panel
from globalvol.data.simulated.market import simulate_market
from globalvol.features.inputs import Features

ALL = Features(("scale-free", "calendar", "range", "market"))


def inputs_of(panel, features=ALL):
    return features.of_all_rows(panel, features.start(len(panel)))


@pytest.fixture
def panel():
    return simulate_market(1)


def test_scaling_the_returns_changes_the_scale_and_no_input(panel):
    scaled = replace(panel, channels={k: v / 16 for k, v in panel.channels.items()})
    (inputs, scale), (other_inputs, other_scale) = inputs_of(panel), inputs_of(scaled)
    assert_allclose(other_inputs, inputs, atol=1e-5)
    assert_allclose(other_scale * 16, scale, rtol=1e-6)
    assert (inputs[:, : ALL.slices["range"].stop].std(0) > 0).mean() > 0.9  # no weekends, say


def test_hiding_the_range_is_the_same_as_never_having_it(panel):
    """Training hides optional inputs by zeroing their columns."""
    inputs = inputs_of(panel)[0]
    inputs[:, ALL.required().width :] = 0
    assert_array_equal(inputs, inputs_of(panel.only(["return"]))[0])


def test_the_calendar_recalls_a_jump_a_year_later(panel):
    before = inputs_of(panel)[0]
    origin = next(
        row
        for row in range(800, 900)
        if panel.days[row + 1] == panel.days[row] + 1 and panel.days[row + 1] - 364 in panel.days
    )
    panel.returns[panel.days == panel.days[origin + 1] - 364] = 40
    year_ago = ALL.columns.index("calendar.move_4_quarters_ago")
    change = inputs_of(panel)[0][:, year_ago] - before[:, year_ago]
    assert change.argmax() == origin


def test_the_market_is_used_only_from_before_the_origin(panel):
    market = simulate_market(1)
    before = inputs_of(as_panel(panel, market))[0]
    market.returns[500] = -15
    changed = (inputs_of(as_panel(panel, market))[0] != before).any(1)
    assert panel.days[changed.argmax()] == market.days[501]
