"""How models and plots show in a notebook."""

import base64
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

MOST_ROWS, MOST_TRAITS = 20, 4
# A heading, and lines of text.
Row = tuple[str, list[str]]


@dataclass(frozen=True)
class Plot:
    """A figure. A notebook shows it, and `svg` is its text."""

    svg: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the figure as SVG."""
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


def group_rows(description: Mapping[str, Any]) -> list[Row]:
    """Each component with its share and its strongest traits."""
    rows = []
    for label, component in enumerate(description["components"]):
        share = "" if component.get("weight") is None else f": {component['weight']:.0%}"
        traits = [trait["text"] for trait in component["traits"][:MOST_TRAITS]]
        rows.append((f"{label}{share}", traits))
    return rows


def column_rows(document: Mapping[str, Any]) -> list[Row]:
    """Each column of an `auto` model with what it was taken for."""
    return [
        (line["name"], [line[key] for key in ("kind", "reason") if line.get(key)])
        for line in document.get("column_report") or ()
    ]


def model_html(title: str, rows: Sequence[Row], plot: Plot | None) -> str:
    """A model's title, the first rows of its description, and its plot."""
    parts = [f"<p><b>{escape(title)}</b></p><table>"]
    for heading, lines in rows[:MOST_ROWS]:
        text = "<br>".join(map(escape, lines))
        parts.append(f'<tr><th>{escape(heading)}</th><td style="text-align:left">{text}</td></tr>')
    parts.append("</table>")
    if len(rows) > MOST_ROWS:
        parts.append(f"<p>and {len(rows) - MOST_ROWS} more</p>")
    if plot:
        # As an image, the figure's styles cannot reach the rest of the notebook.
        content = base64.b64encode(plot.svg.encode()).decode()
        parts.append(f'<img alt="The fit" src="data:image/svg+xml;base64,{content}">')
    return "".join(parts)
