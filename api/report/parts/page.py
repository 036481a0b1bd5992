"""A report of any kind: a template that extends `base.html`, and its charts."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from thermofleet.report.parts.charts import Chart
from thermofleet.report.parts.painter import ordered


@dataclass(frozen=True)
class Table:
    """Cells are plain text. The first of each row is its heading."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Report:
    html: str
    figures: dict[str, bytes]
    """PNG files by name. The page embeds the same images."""

    def write(self, folder: Path) -> None:
        (folder / "report.html").write_bytes(self.html.encode())
        for name, png in self.figures.items():
            (folder / name).write_bytes(png)


def render(template: str, charts: Sequence[Chart], **context: object) -> Report:
    collect = ordered(charts)
    from thermofleet.report.parts.environment import TEMPLATES  # while other processes draw

    for name in (template, "base.html", "parts.html"):
        TEMPLATES.get_template(name)
    drawn = collect()
    embedded = [(chart, b64encode(png).decode()) for chart, png in drawn]
    html = TEMPLATES.get_template(template).render(figures=embedded, **context)
    return Report(html, {f"{chart.name}.png": png for chart, png in drawn})


def fragment(template: str, **context: object) -> str:
    """A piece of HTML for another's page, such as a notebook."""
    from thermofleet.report.parts.environment import TEMPLATES

    return TEMPLATES.get_template(template).render(**context)
