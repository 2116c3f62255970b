"""Correct a file or a folder, as the command does."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._shared.warn import warn
from ..io.internal import is_zarr
from ._batch import Batch
from ._jobs import plan_jobs
from ._options import AnyPath, Options
from ._result import FileResult


def correct_file(source: AnyPath, destination: AnyPath, **options: Any) -> FileResult:
    """Correct a file, and keep its depth and metadata.

    This writes the same bytes as ``chromab correct``. A RAW file is corrected on its mosaic first,
    the file's own transfer curve and premultiplied alpha are allowed for, and the output is marked
    in its XMP [1]_. The output appears whole or not at all.

    Parameters
    ----------
    source : path-like
        A picture in any format that `chromab.io.read` takes, a video, or a table of localisations.
    destination : path-like
        The file to write. If the name has no suffix, or is a folder's, the output goes into that
        folder. With `overwrite`, it may be `source` itself.
    **options
        Any keyword of the method's function, such as ``learned=False`` for `correct`. With the
        method "auto", those of `defringe` run that too. `mask`, `model` and `plan` may be files.
        ``chromab correct --help`` describes these, and the further ones below.

        - The file: `format`, `overwrite`, `force`, `keep_times`, and for a video `lossless`.
        - The method: `method`, `skip`, `plan`, `save_plan`.
        - A known lens: `model`, `profile`, `database`, `lensfun`, `lensfun_file`, `crop_factor`,
          `hugin`, `embedded`, `camera`, `lens`, `focal_length`, `aperture`, `focus_distance`.
        - Microscopy: `reference`, `channel`, `channel_names`, `channel_axis`, `flat`.
        - Values and limits: `data_range`, `brightness`, `max_pixels`, `workers`.

    Returns
    -------
    result : FileResult
        What was found. Its `status` is "skipped" if the source is marked as corrected, or the
        destination was made from it already with the same options.

    Raises
    ------
    FileExistsError
        If the destination exists, and `overwrite` is off.
    ValueError
        If the source cannot be read, or the output would replace something that it lacks.

    Warns
    -----
    UserWarning
        Naming whatever the output cannot hold.

    See Also
    --------
    correct_folder : Do this for many files.

    References
    ----------
    .. [1] ISO 16684-1, "Extensible metadata platform (XMP)".

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> chromab.io.write("fringed.tif", chromab.simulate.add_lateral_shift(board, shift=(2, -1)))
    >>> result = chromab.correct_file("fringed.tif", "corrected.tif", encoding="srgb")
    >>> result.status, round(result.model.corner_shift(0), 1)
    ('corrected', 2.0)
    """
    batch, path = Batch(Options.of(**options)), Path(source)
    if path.is_dir() and not is_zarr(path):
        raise IsADirectoryError(f"{path} is a folder; use chromab.correct_folder.")
    results: list[FileResult] = []
    batch.run(plan_jobs([path], destination, False, options.get("format"))[0], results.append)
    for warning in results[0].warnings:
        warn(warning)
    if results[0].error:
        raise results[0].error
    return results[0]


def correct_folder(
    source: AnyPath | Sequence[AnyPath],
    destination: AnyPath,
    *,
    recursive: bool = False,
    **options: Any,
) -> list[FileResult]:
    """Do as `correct_file` does for each picture in a folder, several at a time [1]_.

    A file that fails does not stop the rest. An output that was made from the same input counts
    as done, so a second call finishes an interrupted one.

    Parameters
    ----------
    source : path-like, or a sequence of them
        Folders and files. In a folder, the suffix tells which files are pictures.
    destination : path-like
        The folder to write to. Each output keeps its input's name and, where possible, its format.
    recursive : bool, optional
        Look in subfolders too.
    **options
        As for `correct_file`.

    Returns
    -------
    results : list of FileResult
        One for each picture, and a failed one for each folder that could not be read.

    Warns
    -----
    UserWarning
        If any failed. Each file's own warnings are in its result.

    References
    ----------
    .. [1] https://docs.python.org/3/library/concurrent.futures.html

    Examples
    --------
    >>> import os, chromab
    >>> os.mkdir("card")
    >>> for name in "card/a.tif", "card/b.tif":
    ...     chromab.io.write(name, chromab.simulate.checkerboard())
    >>> [each.status for each in chromab.correct_folder("card", "clean", method="fc")]
    ['corrected', 'corrected']
    """
    batch, results = Batch(Options.of(**options)), list[FileResult]()
    paths = [Path(x) for x in ([source] if isinstance(source, str | os.PathLike) else source)]
    jobs, scan = plan_jobs(paths, f"{Path(destination)}/", recursive, options.get("format"))
    batch.run(jobs, results.append)
    for folder, error in scan.errors.items():
        results.append(FileResult(folder, Path(destination), "failed", str(error), error=error))
    if failed := [each for each in results if each.error]:
        warn(f"{len(failed)} of {len(results)} failed, first {failed[0].source}: {failed[0].error}")
    return results
