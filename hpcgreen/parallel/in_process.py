"""What an executor does, by the one that runs its tasks in this process."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from hpcgreen.errors import Stopped
from hpcgreen.signals import stop_requested


def raise_if_stopped() -> None:
    if stop_requested():
        raise Stopped("stopped by a signal: repeat the command to resume")


class Executor:
    """Runs tasks one after another in this process; the Dask executor overrides how."""

    distributed = False
    workers = 1

    def share(self, value: Any) -> Any:
        """A handle to pass to the maps. The value reaches each worker once, and goes with the handle."""
        return value

    def map_unordered[Task, Result](
        self, function: Callable[..., Result], tasks: Iterable[Task], *handles: Any
    ) -> Iterator[tuple[Task, Result | Exception]]:
        """Each task with `function(task, *shared values)` or its error, as they finish; lazy in `tasks`."""
        for task in tasks:
            raise_if_stopped()
            outcome: Result | Exception
            try:
                outcome = function(task, *handles)
            except Stopped:
                raise
            except Exception as error:
                outcome = error
            yield task, outcome

    def map[Result](
        self, function: Callable[..., Result], tasks: Iterable[Any], *handles: Any
    ) -> Iterator[Result]:
        """`function(task, *shared values)` in the tasks' order; a task's error is raised."""
        for task in tasks:
            raise_if_stopped()
            yield function(task, *handles)


IN_PROCESS = Executor()
