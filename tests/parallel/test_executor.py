"""The executor on real Dask clusters."""

import gc
import itertools
import json
import os
import signal
import socket
import subprocess
import sys

import dask
import psutil
import pytest
from distributed import Client, LocalCluster, Security

from hpcgreen.errors import HpcgreenError, InputError, Stopped
from hpcgreen.parallel.executor import IN_PROCESS, open_executor
from hpcgreen.signals import deferred_stop
from tests import tasks
from tests.support import ROOT, launcher

pytestmark = pytest.mark.xdist_group("executor")


@pytest.fixture(scope="module")
def local():
    # As on a slow file system, a killed worker's replacement starts later than Dask would wait for it.
    impatient = dask.config.set({"distributed.deploy.lost-worker-timeout": "10 ms"})
    with impatient, open_executor(workers=2) as executor:
        yield executor


@pytest.fixture(params=["in process", "local"])
def executor(request):
    return IN_PROCESS if request.param == "in process" else request.getfixturevalue("local")


def test_map_keeps_the_order_and_leaves_tasks_as_they_are(executor):
    given = [(0.2, (len, "a")), (0, [1, (2, 3)]), (0, {"key": ("x", 0)}), (0, None)]
    shared = executor.share((sum, [1]))
    assert list(executor.map(tasks.echo_late, given, shared)) == [(task, (sum, [1])) for task in given]


def test_map_raises_the_error_of_the_task(executor):
    with pytest.raises(InputError, match="3 is refused"):
        list(executor.map(tasks.refuse_three, range(5)))


def test_map_unordered_reports_an_error_and_goes_on(executor):
    outcomes = dict(executor.map_unordered(tasks.refuse_three, range(6)))
    assert str(outcomes.pop(3)) == "3 is refused"
    assert outcomes == {0: 0, 1: 1, 2: 2, 4: 4, 5: 5}


def test_an_error_that_cannot_travel_keeps_its_words(local):
    [(_, error)] = local.map_unordered(tasks.raise_unpicklable, [0])
    assert "Unpicklable: two parts" in str(error)


def test_what_a_worker_cannot_unpickle_is_an_error_and_spares_the_worker(local):
    before = local.client.run(os.getpid)
    with pytest.raises(HpcgreenError, match=r"cannot read its task.*other fields"):
        list(local.map_unordered(id, [tasks.UnreadableElsewhere()]))
    with pytest.raises(HpcgreenError, match=r"cannot read its task.*other fields"):
        list(local.map_unordered(max, [1], local.share(tasks.UnreadableElsewhere())))
    assert local.client.run(os.getpid) == before


def test_a_cluster_whose_workers_have_shut_down_ends_the_wait():
    with open_executor(workers=1) as executor, pytest.raises(HpcgreenError, match="have shut down"):
        executor.client.retire_workers(list(executor.client.nthreads()), close_workers=True)
        list(executor.map(abs, [1]))


def test_workers_with_another_hpcgreen_or_none_are_refused(local):
    def on_workers(code):
        local.client.run(exec, f"import sys; {code}", {})

    on_workers("sys.kept = sys.modules['hpcgreen']; sys.modules['hpcgreen'] = None")
    with pytest.raises(InputError, match="has no hpcgreen"):
        open_executor(client=local.client).__enter__()
    on_workers("sys.modules['hpcgreen'] = type(sys)('old'); sys.modules['hpcgreen'].__version__ = '0.1'")
    with pytest.raises(InputError, match=r"has hpcgreen 0\.1, not"):
        open_executor(client=local.client).__enter__()
    on_workers("sys.modules['hpcgreen'] = sys.kept")


def test_tasks_are_drawn_only_as_they_are_needed(executor):
    endless = itertools.count()
    assert len(list(itertools.islice(executor.map_unordered(abs, endless), 10))) == 10
    assert next(endless) <= 10 + 2 * executor.workers


def test_a_signal_stops_a_map(executor):
    with deferred_stop(), pytest.raises(Stopped):
        for _ in executor.map_unordered(abs, itertools.count()):
            os.kill(os.getpid(), signal.SIGUSR1)


def test_a_killed_worker_costs_only_its_tasks_and_each_worker_gets_a_shared_value_once(local, tmp_path):
    arrivals, runs = tmp_path / "arrivals", tmp_path / "runs"
    runs.mkdir()
    handles = local.share(tasks.LoggedOnArrival(arrivals)), local.share(runs)
    assert list(local.map(tasks.die_once_at_five, range(30), *handles)) == list(range(30))
    repeated = [file.name for file in runs.iterdir() if len(file.read_text().split()) > 1]
    # Beside the task that died, only a result that had not been fetched yet is lost.
    assert "5" in repeated and len(repeated) <= 2 * local.workers
    local.client.wait_for_workers(2)
    list(local.map(tasks.echo_late, [(0.05,)] * 8, handles[0]))
    workers = arrivals.read_text().split()
    assert len(workers) == len(set(workers)) == 3


@pytest.mark.long
def test_a_task_that_always_kills_its_worker_fails_alone(local):
    outcomes = dict(local.map_unordered(tasks.die_at_one, range(6)))
    assert isinstance(outcomes.pop(1), HpcgreenError)
    assert outcomes == {0: 0, 2: 2, 3: 3, 4: 4, 5: 5}
    local.client.wait_for_workers(2)


def test_a_dropped_handle_frees_its_value_on_the_workers(local):
    name = local.share("first").name
    gc.collect()
    kept = local.share("second")
    [names] = local.map(tasks.plugin_names, [0])
    assert kept.name in names and name not in names


def test_workers_have_one_thread_everywhere(local):
    assert set(local.client.nthreads().values()) == {1}
    [threads] = local.map(tasks.library_threads, [0])
    assert threads["numba"] == 1 and threads["pools"] == {1}


def test_the_cluster_listens_on_loopback_with_tls_alone(local):
    local.client.wait_for_workers(2)
    processes = [psutil.Process(), *map(psutil.Process, local.client.run(os.getpid).values())]
    listening = {
        f"tls://{connection.laddr.ip}:{connection.laddr.port}"
        for process in processes
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    cluster = local.client.cluster
    nannies = cluster.workers.values()
    # No other port is open, so no dashboard is.
    assert listening == {cluster.scheduler_address, *local.client.nthreads(), *(n.address for n in nannies)}
    assert all(address.startswith("tls://127.0.0.1:") for address in listening)
    with pytest.raises(Exception, match=r"certificate|Timed out"):
        Client(cluster.scheduler_address, security=Security.temporary(), timeout=1, set_as_default=False)


def test_workers_of_an_mpi_rank_inherit_nothing_from_its_launcher():
    command = [*launcher(1), sys.executable, "-c", "from tests import tasks; tasks.compare_with_worker()"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stderr) == (0, "")
    seen = json.loads(done.stdout)
    assert "PMI_FD" in seen["rank"]["variables"] and seen["rank"]["holds_descriptor"]
    assert seen["worker"] == {"variables": [], "holds_descriptor": False}
    assert seen["environment_restored"]


def test_workers_end_with_a_killed_client():
    command = [sys.executable, "-c", "from tests import tasks; tasks.wait_with_a_worker()"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as client:
        worker = psutil.Process(int(client.stdout.readline()))
        client.kill()
    tasks.wait_until(lambda: not tasks.is_alive(worker))


def test_an_existing_scheduler_by_address_file_or_client_is_left_running_and_clean(tmp_path):
    file = tmp_path / "scheduler.json"
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=3, **options) as cluster, Client(cluster) as client:
        client.write_scheduler_file(file)
        plugins = set(cluster.scheduler.worker_plugins)
        for source in {"scheduler": cluster.scheduler_address}, {"scheduler": str(file)}, {"client": client}:
            with open_executor(**source) as executor:
                shared = executor.share(2)
                assert (executor.distributed, executor.workers) == (True, 3)
                assert list(executor.map(pow, [3, 4], shared)) == [9, 16]
            assert set(cluster.scheduler.worker_plugins) == plugins
        assert client.submit(abs, -1).result() == 1


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("hpcgreen.parallel.dask.connection._CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            open_executor(scheduler=address).__enter__()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"workers": 2, "scheduler": "a.json"}, "--workers and --scheduler"),
        ({"workers": -1}, "0 or more"),
        ({"scheduler": "missing.json"}, "neither an address"),
        ({"scheduler": "srun:lo"}, "inside a SLURM job only"),
        ({"cluster": "missing.toml"}, "cannot read missing.toml"),
        ({"client": "a.json"}, "distributed.Client"),
    ],
)
def test_bad_sources_are_refused(source, words, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    with pytest.raises(InputError, match=words):
        open_executor(**source).__enter__()


def test_no_workers_means_no_dask():
    code = (
        "import sys; from hpcgreen.parallel.executor import open_executor\n"
        "with open_executor(workers=0) as executor: print(executor.distributed, 'dask' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "False"]


def test_maps_that_are_abandoned_while_results_arrive_leave_the_client_whole(local):
    for _ in range(80):
        next(local.map_unordered(abs, itertools.count()))
        assert list(local.map(abs, [-1])) == [1]
