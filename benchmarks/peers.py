"""Other programs that correct chromatic aberration, each at its default settings."""

import shutil
import struct
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from .common import Array, best_times

# darktable's "chromatic aberrations" module: guide (green), radius, strength, mode and refinement.
_DARKTABLE = f"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description rdf:about="" xmlns:darktable="http://darktable.sf.net/" darktable:xmp_version="4"
 darktable:auto_presets_applied="1" darktable:history_end="1" darktable:iop_order_version="2">
<darktable:history><rdf:Seq><rdf:li darktable:num="0" darktable:operation="cacorrectrgb"
 darktable:enabled="1" darktable:modversion="1" darktable:multi_name="" darktable:multi_priority="0"
 darktable:params="{struct.pack("<iffii", 1, 5, 0.5, 0, 0).hex()}"/></rdf:Seq></darktable:history>
</rdf:Description></rdf:RDF></x:xmpmeta>"""
_PRIVATE = "--core", "--configdir", "config", "--cachedir", "config", "--disable-opencl"


def _run(folder: Path, *command: str) -> str:
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def _hugin(folder: Path) -> None:
    options = _run(folder, "tca_correct", "-o", "abcv", "in.tif").splitlines()[-1].split()
    _run(folder, "fulla", *options, "--dont-rescale", "-o", "out.tif", "in.tif")


def _darktable(folder: Path) -> None:
    (folder / "in.xmp").write_text(_DARKTABLE)
    depth = "--conf", "plugins/imageio/format/tiff/bpp=8"
    _run(folder, "darktable-cli", "in.tif", "in.xmp", "out.tif", *_PRIVATE, *depth)


def darktable_run(photograph: Path, folder: Path) -> None:
    """Correct a file into a JPEG, as a user would from the shell."""
    (folder / "in.xmp").write_text(_DARKTABLE)
    (folder / "out.jpg").unlink(missing_ok=True)
    _run(folder, "darktable-cli", str(photograph.resolve()), "in.xmp", "out.jpg", *_PRIVATE)


def _rawtherapee(folder: Path) -> None:
    (folder / "in.pp3").write_text("[Version]\nVersion=349\n[Defringing]\nEnabled=true\n")
    _run(folder, "rawtherapee-cli", "-o", "out.tif", "-p", "in.pp3", "-t", "-b8", "-c", "in.tif")


def rawtherapee_mosaic_step(raw: Path, rounds: int = 5) -> float:
    """Return the seconds that RawTherapee's automatic correction adds to developing a RAW file."""
    with tempfile.TemporaryDirectory() as name:
        calls = []
        for on in "true", "false":
            profile = Path(name) / f"{on}.pp3"
            profile.write_text(
                f"[Version]\nVersion=349\n[RAW]\nCA={on}\n[RAW Bayer]\nMethod=fast\n"
            )
            words = "rawtherapee-cli", "-o", "out.tif", "-Y", "-p", str(profile), "-t", "-c"
            calls.append(partial(_run, Path(name), *words, str(raw.resolve())))
        with_it, without = best_times(*calls, rounds=rounds)
    return with_it - without


def _through_files(command: Callable[[Path], None]) -> Callable[[Array], Array]:
    def correct(image: Array) -> Array:
        with tempfile.TemporaryDirectory() as name:
            Image.fromarray(image).save(Path(name) / "in.tif")
            command(Path(name))
            with Image.open(Path(name) / "out.tif") as result:
                return np.array(result.convert("RGB"))

    return correct


def installed() -> dict[str, Callable[[Array], Array]]:
    """Return the peers that are on the path."""
    peers = {
        "hugin `tca_correct`, `fulla`": ("tca_correct", _hugin),
        "darktable": ("darktable-cli", _darktable),
        "RawTherapee defringe": ("rawtherapee-cli", _rawtherapee),
    }
    return {name: _through_files(run) for name, (tool, run) in peers.items() if shutil.which(tool)}
