"""The group of commands, and the exit code."""

from collections.abc import Sequence

import click

from .._shared.errors import EXPECTED_ERRORS, OptionError
from ._compare import compare
from ._correct import correct
from ._demo import demo
from ._estimate import estimate
from ._measure import measure, report
from ._messages import complain, describe, one_line_warnings
from ._profile import profile


@click.group(
    commands=[compare, correct, demo, estimate, measure, profile, report],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="chromab")
def chromab() -> None:
    """Remove chromatic aberration from photographs and scientific images."""


def run(args: Sequence[str] | None) -> int:
    """Run a command, and return its exit code."""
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
    return code
