from ._batch import Batch
from ._correct import correct_file, correct_folder
from ._demo import run_demo
from ._estimate import describe_residuals, fit, measure_files, read_for_fit, split_controls
from ._jobs import plan_jobs
from ._options import Options, files_named_by
from ._result import FileResult, describe_shifts
from ._scan import find_pictures

__all__ = [
    "Batch",
    "FileResult",
    "Options",
    "correct_file",
    "correct_folder",
    "describe_residuals",
    "describe_shifts",
    "files_named_by",
    "find_pictures",
    "fit",
    "measure_files",
    "plan_jobs",
    "read_for_fit",
    "run_demo",
    "split_controls",
]
