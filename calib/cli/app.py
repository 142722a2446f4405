"""The commands, and how errors become exit statuses."""

from __future__ import annotations

import atexit
import contextlib
import gc
import io
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from calib.cli import compare, design, fit, init, paper, plan, run, validate
from calib.cli.shared import note
from calib.errors import CalibError, CalibWarning, InputError

_LASTING_OBJECTS = 700_000  # the libraries make nearly so many as they load
_OBJECTS_BETWEEN_COLLECTIONS = 20_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


_TUNING = (run.run, run.report, validate.validate, init.init)
_ANALYSIS = (design.design, fit.fit, compare.compare)
for _command in (*_TUNING, *_ANALYSIS, plan.generate, plan.solve, plan.evaluate, paper.paper):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"calib {metadata.version('hga-calib')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Calibrate stochastic algorithms by designed experiments, and plan assemblies with random lead times."""


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    note(f"warning: {message}" if category is CalibWarning else f"{category.__name__}: {message}")


def _is_bad_input(error: Exception) -> bool:
    from designs import DesignError
    from solver import SolverError

    return isinstance(error, InputError | DesignError | SolverError)


def _collect_garbage_late() -> None:
    """Spare the garbage collector the libraries' objects, which it would scan in vain at the start and at the end."""
    gc.set_threshold(_LASTING_OBJECTS)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS))
    atexit.register(gc.freeze)


def main() -> None:
    """Run the command line, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):  # end like Ctrl-C, which leaves no child process behind
        with contextlib.suppress(AttributeError):
            if signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
                signal.signal(getattr(signal, name), signal.default_int_handler)
    warnings.showwarning = _show_warning
    _collect_garbage_late()
    try:
        app(prog_name="calib")
    except MemoryError:
        note("error: the machine ran out of memory")
        sys.exit(1)
    except (CalibError, ValueError, OSError) as error:
        bad_input = _is_bad_input(error)
        if isinstance(error, ValueError) and not bad_input:
            raise  # a fault of ours
        note(f"error: {error}")
        sys.exit(2 if bad_input else 1)
