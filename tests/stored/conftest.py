import pytest

from tests.stored.archives import unpack


@pytest.fixture
def case(archive, tmp_path):
    return unpack(archive, tmp_path)
