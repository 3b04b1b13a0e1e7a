import pytest

from tests.report.pages import command, new_results
from tests.report.sites import Sites


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    return new_results(tmp_path_factory.getbasetemp())


@pytest.fixture(scope="session")
def solve_page(results):
    command("report", results / "solve.zarr")
    return results / "solve.html"


@pytest.fixture(scope="session")
def sites(tmp_path_factory):
    return Sites(tmp_path_factory.mktemp("sites"))
