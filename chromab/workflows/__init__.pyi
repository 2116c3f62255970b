from ._batch import Batch
from ._correct import correct_file, correct_folder
from ._estimate import describe_residuals, fit, measure_files, read_for_fit, split_controls
from ._jobs import plan_jobs
from ._options import NAMES, Options, files_named_by, is_chromagnons
from ._result import FileResult, describe_shifts

__all__ = [
    "NAMES",
    "Batch",
    "FileResult",
    "Options",
    "correct_file",
    "correct_folder",
    "describe_residuals",
    "describe_shifts",
    "files_named_by",
    "fit",
    "is_chromagnons",
    "measure_files",
    "plan_jobs",
    "read_for_fit",
    "split_controls",
]
