import pytest
from known_prices import closes

from globalvol.errors import spelling


@pytest.fixture(autouse=True)
def _spelt_as_arguments():
    """A command run by an earlier test leaves its own spelling behind."""
    token = spelling.set("argument")
    yield
    spelling.reset(token)


@pytest.fixture
def prices():
    return closes()


@pytest.fixture
def write(tmp_path):
    def write(content, name="AAA.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
