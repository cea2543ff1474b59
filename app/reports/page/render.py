"""Reports as one HTML file, which holds its own style, script and pictures."""

import io
import re
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from overhaul.plots.figures import panels_of, plot
from overhaul.plots.text import printable
from overhaul.plots.units import Units
from overhaul.reports.page.chapters import Chapter
from overhaul.reports.parts import Picture, Table

_KEY_DOT = re.compile(r"(?<=[a-z]\.)(?=[a-z])")  # where a long key may break
_PIXELS_PER_INCH = 100  # on a screen; a picture holds twice as many, for print


def render(
    title: str, units: Units, summary: Mapping[str, str], cautions: Sequence[str], chapters: Sequence[Chapter]
) -> str:
    """The page. All text is escaped, and the page's own policy lets the browser fetch nothing."""
    template, style, script = (
        (files("overhaul.reports.page") / name).read_text(encoding="utf-8")
        for name in ("page.html.j2", "page.css", "sort.js")
    )
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(printable=printable, images=_images, text=_text, notes=_notes, at_dots=_KEY_DOT.split)
    own = {"style": style, "script": script, "script_hash": b64encode(sha256(script.encode()).digest()).decode()}
    return environment.from_string(template).render(
        title=title, units=units, summary=summary, cautions=cautions, chapters=chapters, **own
    )


def _text(chapter: Chapter) -> list[str | Table]:
    """The page's reader has no model file to paste into."""
    shown = [section for section in chapter.sections if section.role not in ("paste", "reading")]
    return [part for section in shown for part in section.parts if not isinstance(part, Picture)]


def _notes(chapter: Chapter) -> list[Any]:
    """How its tables were read, for the small print."""
    return [part for section in chapter.sections if section.role == "reading" for part in section.parts]


def _images(chapter: Chapter) -> Iterator[dict[str, Any]]:
    """All its pictures, with which a chapter opens."""
    pictures = [part for section in chapter.sections for part in section.parts if isinstance(part, Picture)]
    for picture in pictures:
        names = panels_of(picture.result) if picture.apart else [picture.name]
        yield from (_image(plot(picture.result, name)) for name in names)


def _image(figure: Figure) -> dict[str, Any]:
    """The attributes of an `img`."""
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=2 * _PIXELS_PER_INCH, metadata={"Software": None})
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    labels = filter(None, (figure.axes[0].get_ylabel(), figure.axes[0].get_xlabel()))
    source = f"data:image/png;base64,{b64encode(content.getvalue()).decode()}"
    return {"alt": f"Figure: {', against '.join(labels)}", "width": width, "height": height, "src": source}
