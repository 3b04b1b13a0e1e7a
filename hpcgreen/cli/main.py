"""The `hpcgreen` command: finds the subcommand, and turns failures into a message and an exit status."""

import atexit
import gc
import importlib
import io
import sys
import time
import warnings
from contextlib import redirect_stderr
from typing import Annotated, Any

import typer

from hpcgreen.errors import HpcgreenError
from hpcgreen.parallel.machine.caps import live_within_cap, out_of_memory
from hpcgreen.parallel.mpi.launcher import is_first_process, suit_output_to_launcher
from hpcgreen.registry import STUDIES
from hpcgreen.signals import deferred_stop

_COMMANDS = (
    "init",
    "check",
    *STUDIES,
    "act",
    "status",
    "report",
    "export",
    "submit",
    "series",
    "calibrate",
    "reproduce",
)
_LAST_WORD_SECONDS = 1.0


def _print_version(asked: bool) -> None:
    if asked:
        from hpcgreen import __version__

        print(f"hpcgreen {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan how a cellular site buys, stores, sells and transmits power."""
    if context.invoked_subcommand != "init":  # which loads no large library
        live_within_cap()
    if (study := STUDIES.get(context.invoked_subcommand or "")) and study.is_resumable:
        # Before the heavy imports: a scheduler's signal can arrive at once.
        context.with_resource(deferred_stop())


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    for name in _COMMANDS:
        app.command(name)(importlib.import_module(f"hpcgreen.cli.commands.{name}").command)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _run() -> None:
    try:
        build_app()(prog_name="hpcgreen")
    except HpcgreenError as error:
        print(f"hpcgreen: {error}", file=sys.stderr, flush=True)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit(f"hpcgreen: {out_of_memory()}")


def main() -> None:
    # Imports make many objects and no garbage; nor is a last collection at the exit of any use.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a batch job's locale may lack ε, ± or ö
    suit_output_to_launcher()
    if is_first_process():
        return _run()
    try:
        with redirect_stderr(io.StringIO()):  # the first process says the same
            _run()
    except SystemExit as ending:
        if ending.code:
            # A launcher may tear the job down at the first exit, before the first process has spoken.
            time.sleep(_LAST_WORD_SECONDS)
        raise
