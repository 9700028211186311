"""HTML in which every plain string is text. Only `Markup` goes in as it is."""

import html
import json
from collections.abc import Iterable, Sequence
from typing import Any

from .figure import printable

_VOID = ("meta", "img", "input")


class Markup(str):
    """HTML that is ours, or is already escaped."""


def tag(name: str, /, *children: str, **attributes: str) -> Markup:
    """An attribute's underscores become hyphens, and one at its end is dropped, as in `class_`."""
    opening = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(value)}"'
        for key, value in attributes.items()
    )
    if name in _VOID:
        return Markup(f"<{name}{opening}>")
    return Markup(f"<{name}{opening}>{''.join(map(_escaped, children))}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], **attributes: str) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, **attributes), class_="scroll")


def data(value: Any, **attributes: str) -> Markup:
    """JSON for a script to read. Without a `<`, nothing in it can close its element."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Markup(text), type="application/json", **attributes)


def _escaped(text: str) -> str:
    return text if isinstance(text, Markup) else html.escape(printable(text))
