"""The ``tracekit`` command: argument parsing and printing only.

Every module here imports the library inside its command, so that ``--help`` stays quick.
"""

import importlib
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from tracekit.cli.console import Console
from tracekit.errors import InputError
from tracekit.version import __version__

COMMANDS = (
    *("run", "flows", "fit", "topology", "matrix", "generate"),
    *("source", "sessions", "solve", "simulate", "validate", "export"),
)


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Arguments as the manual writes them, without Typer's braces."""
        arguments = [one.metavar for one in self.params if one.param_type_name == "argument" and one.metavar]
        return [*arguments, "[OPTIONS]"]


def build(names: Sequence[str] = COMMANDS) -> typer.Typer:
    """The application with these commands. Each is the function ``command`` in the module of its name."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_tracekit)
    for name in names:
        app.command(name, cls=_Command)(importlib.import_module(f"tracekit.cli.{name}").command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit with 0, or with 2 after one message if the input is bad."""
    # Unwinding on these, as on Ctrl-C, removes half-written files. What nohup ignores stays ignored.
    stops = [stop for stop in signal.Signals if stop.name in ("SIGTERM", "SIGHUP")]
    stops = [stop for stop in stops if signal.getsignal(stop) != signal.SIG_IGN]
    earlier = {stop: signal.signal(stop, lambda number, frame: sys.exit(128 + number)) for stop in stops}
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    try:
        with Console().attached():
            build(first if first and first[0] in COMMANDS else COMMANDS)(args=arguments, prog_name="tracekit")
    except InputError as error:
        Console.error(str(error))
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        Console.error(f"{place}{error.strerror or error}. Check the path, its permissions and the disk.")
        sys.exit(2)
    finally:
        for stop, handler in earlier.items():
            signal.signal(stop, handler)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"tracekit {__version__}")
        raise typer.Exit


def _tracekit(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Network-wide traffic from a packet capture of one link.

    Start with: tracekit run CAPTURE --topology abilene -o out
    """
