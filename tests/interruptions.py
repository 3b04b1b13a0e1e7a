"""Upsetting a run on cue."""

import os
import signal

from hpcgreen.progress import Progress


def fill_disk_at(file):
    """The next attempt to write this file goes to the device that is always full."""
    file.parent.mkdir(parents=True, exist_ok=True)
    file.with_name(f".{file.name}.draft").symlink_to("/dev/full")


class Listener(Progress):
    """Keeps what a run says, and sends this process a signal at the `after`-th unit of the stage `at`."""

    def __init__(self, at=None, after=1, number=signal.SIGUSR1):
        self.stages, self.lines = [], []
        self._at, self._left, self._number = at, after, number

    def begin(self, label, total):
        self.stages.append(label)

    def advance(self, units=1):
        if self._at and self.stages[-1].startswith(self._at):
            self._left -= units
            if self._left <= 0:
                self._at = None
                os.kill(os.getpid(), self._number)

    def say(self, message):
        self.lines.append(message)

    @property
    def resumed_hours(self):
        return [float(line.split()[-1]) for line in self.lines if line.startswith("Resuming at hour")]
