"""Parse XML that may be damaged or hostile."""

import codecs
import io
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

MAX_DEPTH = 64

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}


def decode_xml(content: bytes) -> str:
    """Decode by the byte-order mark, which outranks a declaration that an editor left stale."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None:
        declared = re.match(rb"\s*<\?xml[^>]{0,80}?encoding\s*=\s*[\"']([\w-]{1,30})", content)
        encoding = declared[1].decode() if declared else "utf-8"
        encoding = "utf-8" if encoding.lower().startswith("utf") else encoding
    try:
        return content.decode(encoding).strip(" \t\r\n\0")
    except (LookupError, UnicodeError):
        raise ValueError(f"it is not text in {encoding}; save it as UTF-8") from None


def parse_xml(content: bytes) -> Element:
    """Return the root element, or raise `ValueError`."""
    depth, root = 0, None
    try:
        for event, element in ElementTree.iterparse(
            io.StringIO(decode_xml(content)), ("start", "end")
        ):
            depth, root = depth + (1 if event == "start" else -1), element
            if depth > MAX_DEPTH:
                raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    except DefusedXmlException:
        raise ValueError("it defines XML entities, which are not allowed") from None
    except ParseError as error:
        raise ValueError(f"it is not valid XML ({error})") from None
    assert isinstance(root, Element)
    return root
