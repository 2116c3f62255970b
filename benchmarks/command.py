"""Time the whole command on one photograph, beside darktable's.

python -P benchmarks/command.py bridge.jpg
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.common import best_times
from benchmarks.peers import darktable_run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photograph", type=Path)
    source = parser.parse_args().photograph
    with tempfile.TemporaryDirectory() as name:
        words = "-m", "chromab", "correct", source, "-o", f"{name}/ours.jpg", "--overwrite"
        ours = partial(
            subprocess.run, [sys.executable, "-P", *words], check=True, capture_output=True
        )
        times = best_times(ours, partial(darktable_run, source, Path(name)), rounds=9)
    print("chromab {:.2f} s, darktable {:.2f} s".format(*times), f"({times[0] / times[1]:.2f})")


if __name__ == "__main__":
    main()
