"""``chromab profile``."""

from pathlib import Path
from typing import Any

import click

import chromab

from .. import workflows
from .._shared.errors import EXPECTED_ERRORS
from ..io.internal import find_pictures
from . import _options
from ._messages import complain, complain_of_file, describe, say


@click.group(short_help="Keep lens models in a database.")
def profile() -> None:
    """Keep lens models by camera, lens and setting, for `chromab correct --profile`."""


@profile.command(short_help="Measure pictures and store their models.")
@click.argument("sources", nargs=-1, type=_options.PATH)
@click.option("-r", "--recursive", is_flag=True, help="Look in subfolders too.")
@click.option("--model", type=_options.FILE, help="Store this model file, and measure nothing.")
@_options.estimator
@_options.shot
@_options.database
@_options.reading
@_options.workers
def add(sources: tuple[Path, ...], model: Path | None, recursive: bool, **options: Any) -> int:
    """Measure each picture, and store its model under the setting in its EXIF."""
    if bool(sources) == bool(model):
        raise click.UsageError("give either pictures or --model")
    own = workflows.Options.of(**options)
    database, failures = chromab.profiles.Database(options["database"]), 0
    if model:
        entry = database.add(own.shot_of(None), chromab.LensModel.load(model))
        say(f"entry {entry.id}: {entry.shot}")
    for path in find_pictures(sources, recursive) if sources else ():
        try:
            picture = own.reading.open(path)
            if picture.metadata.corrected:
                raise ValueError("it is marked as corrected, so it says nothing of its lens")
            entry = database.add(own.shot_of(picture), workflows.fit([picture], own))
            shifts = ", ".join(workflows.describe_shifts(entry.model, picture))
            say(f"{path} -> entry {entry.id}: {entry.shot}: {shifts}")
        except EXPECTED_ERRORS as error:
            failures += 1
            complain_of_file(path, describe(error))
    return 1 if failures else 0


@profile.command("list")
@_options.database
def list_entries(database: Path | None) -> None:
    """Print a line for each entry."""
    store = chromab.profiles.Database(database)
    entries = store.entries()
    for entry in entries:
        say(f"{entry.id:4}  {entry.shot}")
    if not entries:
        say(f"no entries in {store.path}")


@profile.command()
@click.argument("id", type=int)
@_options.database
def show(id: int, database: Path | None) -> None:
    """Print one entry."""
    entry = chromab.profiles.Database(database).get(id)
    say(f"entry {entry.id}: {entry.shot}")
    for line in repr(entry.model)[1:-1].splitlines():
        say(line)


@profile.command()
@click.argument("ids", nargs=-1, required=True, type=int)
@_options.database
def remove(ids: tuple[int, ...], database: Path | None) -> None:
    """Remove entries."""
    chromab.profiles.Database(database).remove(*ids)
    say(f"removed {', '.join(map(str, ids))}")


@profile.command(short_help="Write entries as JSON, or for another program.")
@click.argument("ids", nargs=-1, type=int)
@click.option("-o", "--output", type=_options.FILE, help="[default: print it]")
@click.option(
    "--format", type=click.Choice(["json", "lensfun", "hugin"]), default="json", show_default=True
)
@click.option("--crop-factor", type=float, help="lensfun: the camera's, if lensfun lacks it.")
@_options.overwrite
@_options.database
def export(ids: tuple[int, ...], output: Path | None, format: str, **options: Any) -> None:
    """Write these entries, or all, as JSON; or one entry for lensfun or hugin."""
    from .._files.output import Output

    profiles = chromab.profiles
    database = profiles.Database(options["database"])
    if format == "json":
        text = database.to_json(*ids)
    else:
        entries = [database.get(id) for id in ids] or database.entries()
        if len(entries) != 1:
            raise click.UsageError(f"--format {format} takes the number of one entry")
        model, shot = entries[0].model, entries[0].shot
        if format == "hugin":
            text, error = profiles.to_hugin(model)
        else:
            text, error = profiles.to_lensfun(model, shot, crop_factor=options["crop_factor"])
        complain("note", f"the conversion is off by at most {error:.3f} px")
    if output is None:
        click.echo(text.rstrip())
    else:
        Output(output, options["overwrite"], inputs=[database.path], text=True).write_text(text)


@profile.command("import", short_help="Store entries from a file.")
@click.argument("source", type=_options.FILE)
@click.option(
    "--format", type=click.Choice(["json", "lensfun", "hugin"]), default="json", show_default=True
)
@click.option("--shape", type=(int, int), metavar="ROWS COLS", help="lensfun, hugin: the frame.")
@click.option("--crop-factor", type=float, help="lensfun: of a camera that the file lacks.")
@_options.shot
@_options.database
def import_entries(
    source: Path, format: str, shape: tuple[int, int] | None, **options: Any
) -> None:
    """Store what `export` wrote; or one profile from lensfun's XML or hugin's text."""
    from .._files.documents import read_limited
    from .._files.xml import decode_xml

    profiles = chromab.profiles
    database = profiles.Database(options["database"])
    shot = workflows.Options.of(**options).shot_of(None)
    if format == "json":
        entries = database.add_json(source)
    elif shape is None:
        raise click.UsageError(f"--format {format} needs --shape")
    elif format == "hugin":
        model = profiles.from_hugin(decode_xml(read_limited(source, 2**20)), shape)
        entries = [database.add(shot, model)]
    else:
        model = profiles.from_lensfun(shot, shape, path=source, crop_factor=options["crop_factor"])
        entries = [database.add(shot, model)]
    for entry in entries:
        say(f"entry {entry.id}: {entry.shot}")
