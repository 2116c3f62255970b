"""The group of commands, and the exit code."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from .._shared.errors import EXPECTED_ERRORS, OptionError
from ._compare import compare
from ._correct import correct
from ._demo import demo
from ._estimate import estimate
from ._measure import measure, report
from ._messages import complain, describe, one_line_warnings
from ._profile import profile

_GARBAGE = 100_000  # new objects between two searches


@click.group(
    commands=[compare, correct, demo, estimate, measure, profile, report],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="chromab")
def chromab() -> None:
    """Remove chromatic aberration from photographs and scientific images."""


def main(args: Sequence[str] | None = None) -> NoReturn:
    """Run a command. Exit with 0, 1 if it failed, 2 for wrong usage or 130 if interrupted."""
    if args is None:  # the process is ours
        gc.set_threshold(_GARBAGE)  # searching its modules for garbage only takes time
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has a small code page
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with one_line_warnings():
            code = chromab.main(args, "chromab", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        code = error.exit_code
    except click.ClickException as error:
        complain("error", " ".join(error.format_message().split()))
        code = error.exit_code
    except click.Abort:
        complain("error", "interrupted")
        code = 130
    except EXPECTED_ERRORS as error:
        complain("error", describe(error))
        code = 2 if isinstance(error, OptionError) else 1
    sys.exit(code)
