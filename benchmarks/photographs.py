"""The fringe that is left on real photographs, beside the peers that are installed.

python -P benchmarks/photographs.py
"""

import sys
import warnings
from pathlib import Path

import chromab
from chromab import metrics

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks import peers
from benchmarks.common import Array
from benchmarks.compare import row

# Each photograph's radius covers its fringe.
RADII = {"bridge": 5, "facade": 5, "butterfly": 15, "horse": 15, "tree": 15}


def main() -> None:
    warnings.filterwarnings("ignore", "too little evidence")
    photos: dict[str, Array] = {name: getattr(chromab.data, name)() for name in RADII}
    before = {name: metrics.fringe_score(x, radius=RADII[name]) for name, x in photos.items()}
    methods = {f"`{each.name}`": each.function for each in chromab.METHODS.values()}
    row("", *map(str.capitalize, photos))
    print("|---" * (len(photos) + 1) + "|")
    for title, method in (methods | peers.installed()).items():
        left = (
            metrics.fringe_score(method(photo), radius=RADII[name]) / before[name]
            for name, photo in photos.items()
        )
        row(title, *(f"{share:.2f}" for share in left))


if __name__ == "__main__":
    main()
