"""Small pieces of HTML for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table. All that it is given stays text."""

    def line(tag: str, cells: Sequence[str]) -> str:
        inner = "".join(f'<{tag} style="text-align:left">{escape(x)}</{tag}>' for x in cells)
        return f"<tr>{inner}</tr>"

    return (
        f'<table><caption style="caption-side:top;text-align:left">{escape(caption)}</caption>'
        f"<thead>{line('th', header)}</thead>"
        f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )


def side_by_side(*parts: str) -> str:
    """Lay pieces of HTML out in a row that wraps."""
    inner = "".join(f"<div>{part}</div>" for part in parts if part)
    return f'<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:center">{inner}</div>'


def page(title: str, body: str) -> str:
    """Return a whole document. Bytes of a file's name that are no text become question marks."""
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
    text = f'{head}<body style="font-family:sans-serif">{body}</body></html>'
    return text.encode(errors="replace").decode()
