import pytest

from hpcgreen.data.reader import read_series


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **settings):
        (tmp_path / "f.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_series(tmp_path / "f.csv", *arguments, **settings)

    return read
