"""The XMP property that marks a file as corrected."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ..._files.output import stamp_of
from ..._files.xml import decode_xml
from ..._shared.warn import warn

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_PACKET = (
    '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
    f'<rdf:RDF xmlns:rdf="{_RDF}"></rdf:RDF></x:xmpmeta><?xpacket end="w"?>'
)
# Other programs rewrite attributes as elements.
_PROPERTY = re.compile(
    r"\schromab:(Corrected|Source|Recipe)=[\"']([\w-]*)[\"']"
    r"|<chromab:(Corrected|Source|Recipe)>([\w-]*)</chromab:\3>"
)
# It leads a validator to a C2PA manifest, which no longer fits.
_PROVENANCE = re.compile(
    r"\sdcterms:provenance=([\"'])[^<\"']*\1|<dcterms:provenance>[^<]*</dcterms:provenance>"
)
_WRAPPER = re.compile(r"<\?xpacket[^<>]*>|</?x:xmpmeta\b[^<>]*>|[\s\0]+")  # it says nothing
_RDF_END = re.compile(r"</[\w.-]{1,30}:RDF\s*>")
_HEAD, _TAIL = 2**23, 2**20  # bytes of a file in which we put XMP


class Mark(NamedTuple):
    """The method that made a file, and digests of the source and of the options."""

    method: str
    source: str
    recipe: str = ""


def find_mark(xmp: bytes | None) -> Mark | None:
    """Return the mark in an XMP packet, if any."""
    text = (xmp or b"").decode("latin-1")
    values = {match[1] or match[3]: match[2] or match[4] for match in _PROPERTY.finditer(text)}
    own = (values.get(name) or "" for name in ("Corrected", "Source", "Recipe"))
    return Mark(*own) if "Corrected" in values else None


def _as_text(xmp: bytes | None) -> str:
    """Return the packet without our mark or provenance, and with an end tag for its RDF."""
    try:
        text = decode_xml(xmp) if xmp else ""
    except ValueError:
        text = (xmp or b"").decode("latin-1")
    text = _PROVENANCE.sub("", _PROPERTY.sub("", text)) if _WRAPPER.sub("", text) else _PACKET
    return re.sub(r"<([\w.-]{1,30}:RDF)\b([^<>]*)/>", r"<\1\2></\1>", text)


def is_damaged(xmp: bytes | None) -> bool:
    """Tell whether a packet has no place for the mark, so that `add_mark` replaces it."""
    return not _RDF_END.search(_as_text(xmp))


def add_mark(xmp: bytes | None, mark: Mark) -> bytes:
    """Return the packet with this mark in place of any earlier one, and without provenance."""
    if not (ends := list(_RDF_END.finditer(text := _as_text(xmp)))):
        warn("the XMP metadata is damaged, and was replaced.")
        return add_mark(None, mark)
    about = re.search(r"rdf:about=(\"[^\"<]*\"|'[^'<]*')", text)  # all descriptions must agree
    ours = (
        f'<rdf:Description xmlns:rdf="{_RDF}" rdf:about={about[1] if about else 2 * chr(34)} '
        f'xmlns:chromab="urn:chromab:1/" chromab:Corrected="{mark.method}" '
        f'chromab:Source="{mark.source}" chromab:Recipe="{mark.recipe}"/>'
    )
    return (text[: ends[-1].start()] + ours + text[ends[-1].start() :]).encode()


def _ends(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(_HEAD)
        file.seek(max(len(head), path.stat().st_size - _TAIL))
        return head + file.read()


def mark_of_file(path: Path) -> Mark | None:
    """Return the mark of a file that we wrote, without decoding it."""
    content = _ends(path)
    start = content.rfind(b"chromab:Corrected=")
    return find_mark(content[start - 1 : start + 200]) if start > 0 else None


def _digest_of_ends(path: Path) -> str:
    return hashlib.sha256(b"%d" % path.stat().st_size + _ends(path)).hexdigest()[:16]


def fingerprint(path: Path) -> str:
    """Return a short digest of a file's content, or of a folder's names, sizes and times."""
    if path.is_dir():
        return stamp_of(path)[:16]
    if path.stat().st_size <= _HEAD + _TAIL:
        return _digest_of_ends(path)  # which are all of it
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def was_made_from(mark: Mark, output: Path, source: Path) -> bool:
    """Tell whether a marked output is that of the source as it is now."""
    # Earlier releases took only the ends of a large file, so for their marks the times decide.
    older = source.is_file() and source.stat().st_mtime_ns <= output.stat().st_mtime_ns
    return (older and mark.source == _digest_of_ends(source)) or mark.source == fingerprint(source)


def mark_as_lines(xmp: bytes | None) -> list[str]:
    """Return a packet's mark for a format that has comments, and no place for XMP."""
    mark, names = find_mark(xmp), ("Corrected", "Source", "Recipe")
    return [f'chromab:{name}="{value}"' for name, value in zip(names, mark or (), strict=False)]


def xmp_with_mark_of(lines: Iterable[str]) -> bytes | None:
    """Undo `mark_as_lines`."""
    mark = find_mark(" ".join(["", *lines]).encode(errors="replace"))
    return mark and add_mark(None, mark)
