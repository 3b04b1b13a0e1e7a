"""Dask workers as one-node SLURM jobs through dask-jobqueue, replaced whenever one ends."""

import asyncio
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Client, Scheduler, SchedulerPlugin
from distributed.deploy.spec import ProcessInterface

from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.parallel.dask import private
from hpcgreen.parallel.dask.executor import DaskExecutor
from hpcgreen.parallel.slurm import queue, script
from hpcgreen.parallel.slurm.profile import Profile, load_profile
from hpcgreen.parallel.slurm.worker import WORKER_STEP, job_of, worker_command
from hpcgreen.signals import deferred_stop

_FAILED_STARTS = 3  # for each job wanted, with no worker joining in between
_USUAL_REASONS, _USUAL_WAIT_SECONDS = ("Priority", "Resources"), 20


class _WorkerJob(SLURMJob):
    """Our script in place of dask-jobqueue's, which quotes nothing and always asks for `--mem`."""

    def __init__(self, *arguments: Any, profile: Profile, credentials: Path, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.profile, self.credentials = profile, credentials
        self.number: queue.Job | None = None
        self.refusal: InputError | None = None

    def job_script(self) -> str:
        command = worker_command(self.scheduler, self.credentials, self.profile.dask_interface())
        one_node = self.profile.model_copy(update={"nodes": 1})
        step = [*script.srun(one_node, *WORKER_STEP), *command]
        return script.plain_script(one_node, "hpcgreen-worker", step, ["--no-requeue"])

    async def start(self) -> None:
        """A refusal is kept for the keeper, since the cluster would only log it."""
        try:
            self.job_id = self.number = await asyncio.to_thread(queue.sbatch, self.job_script())
        except InputError as error:
            self.refusal = error
        await ProcessInterface.start(self)

    async def close(self) -> None:
        """dask-jobqueue's own `scancel` obeys the user's filters, and knows no other cluster."""
        job, self.job_id = self.job_id and self.number, None
        if job and not await asyncio.to_thread(queue.cancel, job):
            warnings.warn(f"SLURM does not answer: cancel the worker job {job} with scancel", stacklevel=1)
        await ProcessInterface.close(self)


class _Arrivals(SchedulerPlugin):
    def __init__(self) -> None:
        self.jobs: set[str] = set()
        self.changes = 0

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.jobs.add(job_of(str(scheduler.workers[worker].name)))
        self.changes += 1

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        self.changes += 1


class _Keeper:
    """Keeps the jobs in the queue. Dask's adaptive scaling misses a job that ends before it connects."""

    def __init__(self, cluster: SLURMCluster, profile: Profile) -> None:
        self._cluster = cluster
        self._jobs = profile.max_jobs or profile.nodes
        self.workers = self._jobs * profile.tasks_per_node
        self._arrivals = _Arrivals()
        cluster.scheduler.add_plugin(self._arrivals)
        self._failed_starts = self._changes = 0
        self._said: set[str] = set()
        self._asked = self._changed = time.monotonic()
        self._fill()
        if all(job.refusal for job in cluster.workers.values()):
            raise next(iter(cluster.workers.values())).refusal

    def _fill(self, ended: Any = ()) -> None:
        async def replace() -> None:
            await self._cluster.scale_down(ended)
            await self._cluster.scale(jobs=self._jobs)
            await self._cluster

        self._cluster.sync(replace)

    def tend(self) -> None:
        now = time.monotonic()
        if self._changes != self._arrivals.changes:
            self._changes, self._changed, self._failed_starts = self._arrivals.changes, now, 0
        all_here = len(self._cluster.scheduler.workers) >= self.workers
        if all_here or now - self._asked < queue.pause_after(now - self._changed):
            return
        self._asked = now
        jobs = dict(self._cluster.workers)
        listed, unknown = queue.listed([job.number for job in jobs.values() if job.number])
        if unknown and "unknown" not in self._said:
            self._said.add("unknown")
            why = next(iter(unknown.values()))
            warnings.warn(f"worker jobs that end are not replaced as long as {why}", stacklevel=1)
        ended = {
            name: job
            for name, job in jobs.items()
            if job.refusal
            or (job.number in listed and all(task.state.ended for task in listed[job.number].values()))
        }
        if not self._cluster.scheduler.workers:
            self._explain(listed, now - self._changed)
        for job in ended.values():
            if job.number not in self._arrivals.jobs:
                self._count_failed_start(job, is_last=len(ended) == len(jobs))
        if ended:
            self._fill(list(ended))

    def _explain(self, listed: dict[str, queue.Tasks], waited: float) -> None:
        for number, tasks in listed.items():
            for task in tasks.values():
                is_worth_saying = task.reason not in _USUAL_REASONS or waited > _USUAL_WAIT_SECONDS
                if task.reason and is_worth_saying and task.reason not in self._said:
                    self._said.add(task.reason)
                    warnings.warn(f"no worker yet: job {number} is {task}", stacklevel=1)

    def _count_failed_start(self, job: _WorkerJob, is_last: bool) -> None:
        """A site's limit on queued jobs refuses some of them, and the others still do the work."""
        if job.refusal and not is_last:
            warnings.warn(f"running with fewer workers, as {job.refusal}", stacklevel=1)
            return
        self._failed_starts += 1
        if self._failed_starts >= _FAILED_STARTS * self._jobs and not self._cluster.scheduler.workers:
            raise job.refusal or HpcgreenError(
                f"{self._failed_starts} worker jobs ended before a worker connected: read the log of job "
                f"{job.number} (slurm-{job.number}.out), and check the profile's `setup` and `interface`"
            )


@contextmanager
def worker_jobs(profile_path: Path) -> Iterator[DaskExecutor]:
    profile = load_profile(profile_path)
    interface = profile.dask_interface()
    host = private.interface_address(profile.login_interface or interface)
    # A signal that simply killed this process would leave its jobs in the queue.
    with deferred_stop(), private.private_settings(), private.shared_credentials() as credentials:
        security = private.read_credentials(credentials)
        with (
            SLURMCluster(
                job_cls=_WorkerJob,  # type: ignore[arg-type]  # annotated as an instance
                profile=profile,
                credentials=credentials,
                cores=1,  # these three are required, and only the script that we replace would use them
                processes=1,
                memory="1 GiB",
                security=security,
                scheduler_cls=private.PrivateScheduler,
                scheduler_options=private.scheduler_options(host, security),
                silence_logs=private.QUIET,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            keeper = _Keeper(cluster, profile)
            yield DaskExecutor(client, keeper.workers, keeper.tend)
