"""The folder that the report is written to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..core import formatting
from . import definitions, ownership, wording
from .figures.figure_queue import FigureQueue
from .tables import Column, Table

_ASSETS = ("report.css", "report.js")
_DEFAULTS = {
    "show": formatting,
    "say": wording,
    "has_fresh": False,
    "any_marked": False,
    "manual": "",
}
_DEFAULTS |= {"left_out": [], "nothing_left_out": "", "defined_at": definitions.ANCHORS}


@dataclass(frozen=True)
class Picture:
    path: str
    caption: str
    width: int
    height: int

    @property
    def pdf(self) -> str:
        return self.path.removesuffix(".svg") + ".pdf"


class Site:
    """If `deferred`, some figures are written only by `finish`."""

    def __init__(self, folder: Path, *, deferred: bool = False, **on_every_page: Any) -> None:
        ownership.claim(folder)
        self.folder = folder
        self._written: set[str] = set()
        self._figures = FigureQueue(self.write, deferred)
        source = Path(str(resources.files("pfbench.reports")))
        self._templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(source / "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._templates.globals |= _DEFAULTS | on_every_page
        for name in _ASSETS:
            self.write(name, (source / name).read_text(encoding="utf-8"))

    def write(self, path: str, text: str | bytes) -> Path:
        file = self.folder / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(text.encode(errors="replace") if isinstance(text, str) else text)
        self._written.add(path)
        return file

    def finish(self) -> None:
        self._figures.finish()
        ownership.remove_leftovers(self.folder, self._written)

    def page(self, path: str, template: str, **content: Any) -> Path:
        root = "../" * path.count("/")
        return self.write(path, self._templates.get_template(template).render(content, root=root))

    def table(
        self, name: str, columns: Sequence[Column], rows: Iterable[Any], style: str = ""
    ) -> Table:
        table = Table.of(f"tables/{name}", columns, rows, style)
        self.write(f"{table.path}.csv", table.as_csv())
        self.write(f"{table.path}.tex", table.as_latex())
        return table

    def picture(self, name: str, caption: str, figure: Figure) -> Picture:
        width, height = (round(96 * inches) for inches in figure.get_size_inches())
        self._figures.add(f"figures/{name}", figure)
        return Picture(f"figures/{name}.svg", caption, width, height)
