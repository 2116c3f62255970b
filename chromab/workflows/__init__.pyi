from ._batch import Batch
from ._correct import correct_file, correct_folder
from ._demo import run_demo
from ._estimate import fit, read_for_fit
from ._jobs import plan_jobs
from ._options import Options
from ._result import FileResult, describe_shifts
from ._scan import find_pictures

__all__ = [
    "Batch",
    "FileResult",
    "Options",
    "correct_file",
    "correct_folder",
    "describe_shifts",
    "find_pictures",
    "fit",
    "plan_jobs",
    "read_for_fit",
    "run_demo",
]
