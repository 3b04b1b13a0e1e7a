"""How long work says where it is, without knowing who listens."""


class Progress:
    """Ignores everything; the command line overrides it to draw bars or log lines."""

    def begin(self, label: str, total: int) -> None:
        """Start a stage of `total` units, which ends the stage before it."""

    def advance(self, units: int = 1) -> None:
        """Count finished units of the current stage."""

    def say(self, message: str) -> None:
        """Tell the user something on the way."""


SILENT = Progress()
