import numpy as np
import pytest

from cacheenv.data import DataError, read_sites, read_trace


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="file.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def check_reading():
    """Assert that a reader gives a sound result, or else our error in one line."""

    def check(reader, path):
        try:
            read = reader(path)
        except DataError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
            return
        if reader is read_trace:
            assert len(read.time) == len(read.user) == len(read.size) == len(read) > 0
            assert np.isfinite(read.time).all() and (np.diff(read.time) >= 0).all()
            assert set(read.item) == set(range(read.n_items)) and read.size.min() >= 1
        elif reader is read_sites:
            assert read.shape[1] == 2 and len(read) and np.isfinite(read).all()
        else:
            assert read.position.shape == (len(read), 2) and np.isfinite(read.position).all()
            assert np.isfinite(read.frame).all() and read.leaves[-1]
            assert set(read.person) == set(range(read.n_people))

    return check
