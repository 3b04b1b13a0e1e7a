import pytest

from tests.report.pages import command
from tests.stored.make import make_results


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """A folder with a new result of each kind."""
    folder = tmp_path_factory.mktemp("results")
    make_results(folder)
    return folder


@pytest.fixture(scope="session")
def solve_page(results):
    command("report", results / "solve.zarr")
    return results / "solve.html"
