"""Each policy's way through the plans so far, saved after every plan."""

from collections.abc import Callable
from pathlib import Path

from hpcgreen.parallel.ranks import Ranks
from hpcgreen.store.directory import work_folder
from hpcgreen.store.files import write_errors
from hpcgreen.store.journal import Entry, Journal
from hpcgreen.studies.backtest.replay import Standing
from hpcgreen.studies.backtest.results import entry_name


class Track:
    """The books of all its plans are kept, and where the paths stand only after the last two."""

    def __init__(self, name: str, paths: int, out: Path | None, ranks: Ranks) -> None:
        """Takes up what a stopped run has left in `out`."""
        self.name, self._out, self._ranks, self._journal = name, out, ranks, Journal(out, ranks)
        self.books: list[Entry] = []
        self.standing = Standing.first(paths)
        while (books := self._journal.read(entry_name(len(self.books), name))) is not None:
            self.books.append(books)
        while self.books and (saved := self._journal.read(self._paths_entry(len(self.books) - 1))) is None:
            self.books.pop()
        if self.books and saved is not None:
            self.standing = Standing(**saved)

    def _paths_entry(self, number: int) -> str:
        return f"paths-{number}-{self.name}"

    def _forget(self, out: Path, number: int) -> None:
        with write_errors(out):
            (work_folder(out) / f"{self._paths_entry(number)}.npz").unlink(missing_ok=True)

    def add(self, books: Entry, standing: Standing) -> None:
        number, self.standing = len(self.books), standing
        self.books.append(books)
        self._journal.write(self._paths_entry(number), standing._asdict())
        self._journal.write(entry_name(number, self.name), books)
        if (out := self._out) is not None:
            self._ranks.on_root(lambda: self._forget(out, number - 2))
        self._ranks.raise_if_stopped()

    def add_on_root(self, work: Callable[[], tuple[Entry, Standing]]) -> None:
        self.add(*self._ranks.on_root(work))
