"""Solves whose paths run on real Dask workers."""

import pickle

import pytest
from distributed import Client, LocalCluster

import hpcgreen
from hpcgreen.parallel.dask.executor import DaskExecutor
from hpcgreen.parallel.executor import open_executor
from hpcgreen.studies.solve import run_solve
from tests.comparing import assert_same_result
from tests.real_sites import SITES, real_site, solved_alone
from tests.support import SHORT, as_options, run

pytestmark = pytest.mark.xdist_group("dask solves")

# Five blocks of paths, the last one partial: no number of batches shares them evenly.
PLAIN = SHORT | {"solver.paths": 4500, "solver.verification_paths": 4500, "solver.tolerance": 0.3}
FEW_ITERATIONS = {"solver.paper.lmbm_max_evaluations": 2, "solver.paper.max_iterations": 1}
CASES = {
    "pointwise": PLAIN,
    "rare": PLAIN | {"qos.epsilon": 0.001},
    "paper": PLAIN | FEW_ITERATIONS | {"solver.method": "paper"},
}


class Watched(DaskExecutor):
    """Notes the bytes of all that it hands to Dask."""

    def __init__(self, client):
        super().__init__(client)
        self.shared_bytes, self.task_bytes, self.works = [], [], set()

    def share(self, value):
        self.shared_bytes.append(len(pickle.dumps(value)))
        return super().share(value)

    def _submit(self, function, task, handles):
        self.task_bytes.append(len(pickle.dumps((function, task, handles))))
        self.works.add(task[0].__name__)
        return super()._submit(function, task, handles)


@pytest.fixture(scope="module")
def clients():
    with open_executor(workers=1) as one, open_executor(workers=2) as two:
        yield one.client, two.client


@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_any_number_of_workers_gives_the_same_bits(case, clients):
    scenario = hpcgreen.load_scenario("site", CASES[case])
    alone = run_solve(scenario, None)
    for executor in map(Watched, clients):
        spread = run_solve(scenario, None, executor=executor)
        assert_same_result(spread, alone)
        assert len(executor.shared_bytes) <= alone["hjb_solves"]
        simulations = 1 + (alone.sizes["iteration"] if case == "paper" else 0)
        assert len(executor.task_bytes) >= 2 * executor.workers * simulations


@pytest.mark.parametrize("name", SITES)
def test_workers_take_a_real_sites_paths_and_hindsight_and_change_no_bit(name, clients):
    executor = Watched(clients[1])
    assert_same_result(run_solve(real_site(name), None, executor=executor), solved_alone(name))
    setting_lambda = (
        {"_march_islands"}
        if real_site(name).has_radio and "pointwise" in real_site(name).solver.method
        else set()
    )
    assert executor.works == {"simulate", "solve_paths", "keep_books"} | setting_lambda


@pytest.mark.parametrize("is_large", [False, True])
def test_the_value_function_is_sent_once_or_else_streamed(is_large, clients, tmp_path, monkeypatch):
    if is_large:
        monkeypatch.setattr("hpcgreen.dual.problem._LARGEST_SENT_BYTES", 0)
    # A rare ε simulates twice with one value function: to verify, and for the cost.
    scenario = hpcgreen.load_scenario("site", CASES["rare"] | {"grid.cells": 18})
    executor = Watched(clients[1])
    spread = run_solve(scenario, tmp_path / "spread.zarr", executor=executor)
    assert_same_result(spread, run_solve(scenario, tmp_path / "alone.zarr"))
    size = spread["value"].nbytes
    assert len(executor.shared_bytes) == spread["hjb_solves"]
    assert all(sent < 1000 if is_large else sent >= size for sent in executor.shared_bytes)
    assert len(executor.task_bytes) >= 8 and max(executor.task_bytes) < size / 10


def test_workers_that_do_not_see_the_result_say_so(clients, tmp_path, monkeypatch):
    class Elsewhere(DaskExecutor):
        def share(self, files):
            return super().share(type(files)(tmp_path / "not mounted", files.shape))

    monkeypatch.setattr("hpcgreen.dual.problem._LARGEST_SENT_BYTES", 0)
    with pytest.raises(hpcgreen.HpcgreenError, match="file system"):
        run_solve(
            hpcgreen.load_scenario("site", PLAIN), tmp_path / "out.zarr", executor=Elsewhere(clients[0])
        )


def test_python_takes_a_client_whose_worker_has_threads():
    scenario = hpcgreen.load_scenario("site", PLAIN)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=3, **options) as cluster, Client(cluster) as client:
        spread = hpcgreen.solve(scenario, client=client)
        assert cluster.workers[0].state.executed_count >= 5
    assert_same_result(spread, hpcgreen.solve(scenario))


@pytest.mark.long
def test_ranks_on_the_grid_and_workers_on_the_paths_give_the_serial_bits(tmp_path):
    alone = hpcgreen.solve(hpcgreen.load_scenario("site", CASES["paper"]), tmp_path / "alone.zarr")
    words = ["solve", "site", *as_options(CASES["paper"]), "--workers", 2]
    run(*words, ranks=2, cwd=tmp_path, status=0 if alone["constraint_met"] else 3)
    assert_same_result(tmp_path / "site.zarr", alone)
