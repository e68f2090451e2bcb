import pytest

from globalvol.data.samples import stock_indices
from globalvol.data.simulated.realized import simulate_realized


@pytest.fixture(scope="session")
def sp500():
    """arch's S&P 500 returns, through the crisis."""
    return stock_indices().take([0]).only(["return"]).between("2007-06-01", "2008-12-31")


@pytest.fixture(scope="session")
def realized():
    """One simulated series of 300 returns and realized variances."""
    return simulate_realized(1).spans([0], 0, 300)
