import pytest

from globalvol.data.simulate_realized import COLUMNS, simulate_realized


@pytest.fixture(scope="session")
def market():
    return simulate_realized(4, columns=COLUMNS).spans([0, 1, 2, 3], 0, [500] * 4)


@pytest.fixture
def frame(market):
    return market.to_frame()
