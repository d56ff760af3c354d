"""The command's entry point, and how its failures reach the user."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from controller.errors import InputError
from headway.cli.compare_command import compare
from headway.cli.control_command import control
from headway.cli.examples_command import examples
from headway.cli.ramp_command import ramp
from headway.cli.replay_command import replay
from headway.cli.report_command import report
from headway.cli.run_command import run
from headway.cli.schema_command import schema
from headway.cli.sim_command import hil, sim
from headway.cli.site_commands import probe, site
from headway.cli.study_commands import sensitivity, solve, sweep
from headway.cli.table_command import table
from headway.cli.verify_command import verify
from headway.output.display import printable

_BAD_INPUT = 2
# Python's own status for a crash is 1, which here would claim that something unsafe was found.
_OWN_FAULT = 70
_CLOSED_PIPE = 141

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_DESIGN = (table, report, sweep, sensitivity, solve, ramp, compare)
for command in (*_DESIGN, sim, verify, hil, site, probe, run, control, replay, examples, schema):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"headway {version('headway-protection')}")
        raise typer.Exit


@app.callback()
def headway(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Design and enforce safe headway on automated guideways.

    A design and test-track tool. It is not certified to carry passengers.

    Start with: headway table example:baseline
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name that the terminal cannot show.
    warnings.showwarning = _show_warning
    try:
        app(prog_name="headway")
    except SystemExit as ending:
        # typer and rich both answer a closed pipe with status 1.
        if isinstance(ending.__context__, BrokenPipeError):
            sys.exit(_CLOSED_PIPE)
        raise
    except InputError as error:
        _fail(str(error), _BAD_INPUT)
    except OSError as error:
        _fail(f"cannot write the output: {error.strerror or error}", _BAD_INPUT)
    except MemoryError:
        _fail("this needs more memory than the machine has; use fewer loops or cars", _BAD_INPUT)
    except Exception as error:
        if os.environ.get("HEADWAY_TRACEBACK"):
            raise
        _fail(f"{error!r}; set HEADWAY_TRACEBACK=1 to see where", _OWN_FAULT)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Note: {printable(str(message))}", file=sys.stderr)


def _fail(message: str, status: int) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(status)
