"""Sections as one HTML file, which holds its own style, script and pictures."""

import io
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from hashlib import sha256
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure
from rich.table import Table

from overhaul.page.sections import Section
from overhaul.plots.text import printable

_KEY_DOT = re.compile(r"(?<=[a-z]\.)(?=[a-z])")  # where a long key may break
_PIXELS_PER_INCH = 100  # on a screen; a picture holds twice as many, for print


def render(title: str, summary: Mapping[str, str], cautions: Sequence[str], sections: Sequence[Section]) -> str:
    """The page. All text is escaped, and the page's own policy lets the browser fetch nothing."""
    template, style, script = (
        (files("overhaul.page") / name).read_text(encoding="utf-8") for name in ("page.html.j2", "page.css", "sort.js")
    )
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(printable=printable, picture=_picture, rows=_rows, at_dots=_KEY_DOT.split)
    own = {"style": style, "script": script, "script_hash": b64encode(sha256(script.encode()).digest()).decode()}
    return environment.from_string(template).render(
        title=title, summary=summary, cautions=cautions, sections=sections, **own
    )


def _rows(table: Table) -> list[tuple[Any, ...]]:
    return list(zip(*(column.cells for column in table.columns), strict=True))


def _picture(figure: Figure) -> dict[str, Any]:
    """The attributes of an `img`."""
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=2 * _PIXELS_PER_INCH, metadata={"Software": None})
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    labels = filter(None, (figure.axes[0].get_ylabel(), figure.axes[0].get_xlabel()))
    source = f"data:image/png;base64,{b64encode(content.getvalue()).decode()}"
    return {"alt": f"Figure: {', against '.join(labels)}", "width": width, "height": height, "src": source}
