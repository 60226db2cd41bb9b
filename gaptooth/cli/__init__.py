"""The command line: a thin layer over the Python API.

It may use every other layer, but loads none until a command needs it.
"""

import sys
import warnings

import typer

from ..errors import GaptoothError, GaptoothWarning, InputError
from . import analysis, results, running, starting
from .launch import launch

app = typer.Typer(
    help="Macroscale answers from microscale codes, by the gap-tooth scheme.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(running.run)
app.command()(running.check)
app.command()(running.verify)
app.command()(results.plot)
app.command()(results.repair)
app.command()(analysis.spectrum)
app.command()(analysis.converge)
app.command()(analysis.steady)
app.command("continue")(analysis.follow)
app.command()(analysis.model)
app.command()(analysis.symbolic)
app.command()(starting.new)
app.command()(starting.examples)
app.callback(invoke_without_command=True)(starting.version)


def main() -> None:
    """Exit 2 is a faulty case or command line, and exit 1 a failed run."""
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: object) -> None:
        if issubclass(category, GaptoothWarning):
            launch.say(f"warning: {message}")
        else:
            show_others(message, category, *rest)  # type: ignore[arg-type]

    warnings.showwarning = show  # type: ignore[assignment]
    try:
        app(prog_name="gaptooth")
    except GaptoothError as error:
        launch.say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        launch.say("error: out of memory. Use fewer teeth or points")
        sys.exit(1)
    except SystemExit:
        if sys.argv[1:2] == ["run"]:
            launch.excuse()
        raise
