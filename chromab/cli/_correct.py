"""``chromab correct``."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from .. import workflows
from .._methods import FILE_METHODS
from ..io.internal import WRITTEN
from . import _options
from ._help import GroupedCommand
from ._messages import as_flags, complain, complain_of_file, describe, say
from ._method_flags import add_method_flags, as_keywords

_GROUPS = {
    "Common options": "--output --recursive --overwrite --format --method --keep-times --lossless",
    "A known lens": "--model --profile --database --lensfun --lensfun-file --crop-factor --hugin "
    "--embedded --camera --lens --focal-length --aperture --focus-distance",
    "Separate channels": "--reference --channel --channel-names --channel-axis --flat",
}


def _record(result: "workflows.FileResult", message: str) -> dict[str, Any]:
    """Return what ``--json`` says of a file."""
    record: dict[str, Any] = {"input": str(result.source), "output": str(result.destination)}
    record["status"] = result.status
    if result.method:
        record |= {"method": result.method, "found": result.found}
    if model := result.model:
        shifts = {channel: model.corner_shift(channel) for channel in model.channels}
        record |= {"corner_shift_px": shifts, "trusted": model.trusted}
        if model.calibration:
            record |= {"residual_px": model.residual, "residual_nm": model.residual_nm}
    return record | {"message": message, "warnings": list(map(as_flags, result.warnings))}


def _tell(result: "workflows.FileResult", as_json: bool) -> None:
    message = describe(result.error) if result.error else as_flags(result.message)
    for warning in result.warnings:
        complain("warning", f"{result.source}: {as_flags(warning)}")
    if result.error:
        complain_of_file(result.source, message)
    if as_json:
        click.echo(json.dumps(_record(result, message)))
    elif result.status == "skipped":
        say(f"{result.source} skipped: {message}")
    elif not result.error:
        say(f"{result.source} -> {result.destination}" + (result.found and f": {result.found}"))


@click.command(cls=GroupedCommand, groups=_GROUPS, short_help="Correct files or folders.")
@click.argument("sources", nargs=-1, required=True, type=_options.PATH)
@click.option(
    "-o", "--output", required=True, metavar="PATH", help="A folder; or for one input, a file."
)
@click.option(
    "--method",
    type=click.Choice(list(FILE_METHODS)),
    help="[default: auto; but lateral with a model, and for separate channels]  With auto, "
    "the options of defringe run that afterwards.",
)
@click.option("-r", "--recursive", is_flag=True, help="Look in subfolders too.")
@click.option(
    "--format",
    type=click.Choice([*WRITTEN, "zarr", "ome-zarr", "ome-zarr-0.4"]),
    help="[default: the input's; tiff for RAW and HEIC]  The DNGs are for RAW files alone.",
)
@_options.overwrite
@click.option("--force", is_flag=True, help="Also correct marked files, or apply an absurd model.")
@click.option("--keep-times", is_flag=True, help="Give each output its input's modification time.")
@click.option("--lossless", is_flag=True, help="Encode a video without loss.")
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each file.")
@click.option(
    "--model", type=_options.FILE, help="Apply this file from `chromab estimate` or Chromagnon."
)
@click.option("--profile", is_flag=True, help="Apply the lens database's model.")
@_options.database
@click.option("--lensfun", is_flag=True, help="Apply the profile in lensfunpy's database.")
@click.option(
    "--lensfun-file", type=_options.PATH, help="Apply the profile in this XML file or folder."
)
@click.option("--crop-factor", type=float, help="Of a camera that lensfun does not know.")
@click.option("--hugin", metavar="TEXT", help="Apply '-r a:b:c:d -b a:b:c:d'.")
@click.option("--embedded", is_flag=True, help="Apply the profile that a RAW file holds.")
@_options.shot
@_options.reference
@click.option(
    "--channel", help="The one that a grey file or a table shows.  [default: by its name]"
)
@_options.channel_names
@_options.flat
@click.option("--data-range", type=click.FloatRange(1e-30, 1e30), help="The value of white.")
@click.option(
    "--brightness",
    type=click.FloatRange(1 / 1024, 1024),
    help="RAW: the factor on the light; 1 keeps the sensor's white.  [default: automatic]",
)
@_options.reading
@_options.workers
@click.option("--scheduler", metavar="ADDRESS", help="Send streamed pictures to this dask cluster.")
def correct(
    sources: tuple[Path, ...],
    output: str,
    recursive: bool,
    as_json: bool,
    scheduler: str,
    **options: Any,
) -> int:
    """Correct pictures, and keep their depth and metadata.

    It reads JPEG, PNG, TIFF, WebP, AVIF, HEIC, JPEG XL, OpenEXR, BMP and RAW; and OME-TIFF,
    Micro-Manager, ND2, CZI, LIF, DeltaVision, zarr and OME-Zarr; and FITS, ENVI, GeoTIFF, video
    and tables of localisations.

    \b
    Examples:
      chromab correct photo.jpg -o corrected.jpg
      chromab correct card/ -o corrected/ --recursive
      chromab correct cells/ -o aligned/ --model scope.json
    """  # noqa: D301 - click keeps the lines of a paragraph that starts with a backspace
    from .._shared.extras import require
    from ._progress import progress_bars

    batch, failed = workflows.Batch(workflows.Options.of(**as_keywords(options))), []
    jobs, scan = workflows.plan_jobs(sources, output, recursive, options["format"])

    def tell(result: workflows.FileResult) -> None:
        _tell(result, as_json)
        failed.append(result.status == "failed")
        advance()

    with ExitStack() as stack:
        if scheduler:
            stack.enter_context(require("distributed", "dask").Client(scheduler))
        advance, follow = stack.enter_context(progress_bars(len(jobs)))
        batch.run(jobs, tell, follow)
    for error in scan.errors.values():
        complain("error", error)
    if scan.summary and as_json:
        complain("note", as_flags(scan.summary))
    elif scan.summary:
        say(as_flags(scan.summary))
    return 1 if any(failed) or scan.errors else 0


add_method_flags(correct)
