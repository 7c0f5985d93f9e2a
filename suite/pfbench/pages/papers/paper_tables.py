"""A paper's tables in their own shape, with our figure beside the published one in each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...core import formatting as show
from ...core.files import safe_name
from ...scoring.papers.published import Paper, PublishedFigure
from ...scoring.papers.scorecard import NO_CLEAR_GAIN, Score
from ...scoring.papers.tally import size_of
from ..site import Site
from ..tables import Cell, Column

ROW_PARTS = " | "  # in a figure's `row`, between a group of rows and the row


@dataclass(frozen=True)
class Entry:
    score: Score
    notes: list[int]  # the numbers of its cause under the table

    @property
    def style(self) -> str:
        score = self.score
        marks = [score.verdict, size_of(score) if score.verdict == "differs" else ""]
        marks += ["weak" * score.weak, "aside" * (not score.counted)]
        return " ".join(filter(None, marks))

    @property
    def ours(self) -> str:
        """Written as the paper writes its own, with at most one more digit."""
        ours, printed = self.score.ours, self.score.printed
        if ours is None:
            return "not run" if self.score.verdict == "not-run" else show.MISSING
        decimals = len(printed.partition("e")[0].partition(".")[2])
        if "e" in printed:
            mantissa, exponent = f"{ours:.{max(decimals, 2)}e}".split("e")
            return f"{mantissa}e{int(exponent)}" if ours else "0"
        is_as_printed = abs(ours - round(ours, decimals)) < 1e-9 or len(printed.lstrip("-0.")) > 3
        return f"{ours:.{decimals + (not is_as_printed)}f}"

    @property
    def words(self) -> str:
        """What the colour says, and the size of the difference."""
        score = self.score
        if score.ours is None:
            return ""
        verdict = "weak" if score.weak else score.verdict
        # The ratio of two errors that are both near 0 would only mislead.
        has_size = score.difference is not None and score.role != "restated"
        return f"{verdict}, {show.difference(score.difference)}" if has_size else verdict

    @property
    def text(self) -> str:
        parts = [self.words, "not counted" * (not self.score.counted)]
        said = "; ".join(filter(None, parts))
        return f"{self.score.printed} / {self.ours}" + (f" ({said})" if said else "")


@dataclass
class PaperTable:
    """rows: each row's entries by column. notes: the causes, as (evidence, words)."""

    title: str
    caption: str
    columns: list[str] = field(default_factory=list)
    rows: dict[str, dict[str, Entry]] = field(default_factory=dict)
    notes: list[tuple[str, str]] = field(default_factory=list)
    path: str = ""  # of its downloads

    def add(self, figure: PublishedFigure, score: Score) -> None:
        row = figure.row or ROW_PARTS.join(filter(None, [figure.problem, figure.method]))
        column, cells = figure.column or figure.quantity, self.rows.setdefault(row, {})
        if column in cells:
            return  # the same number on another protocol
        if column not in self.columns:
            self.columns.append(column)
        cause, mark, loss = score.cause.partition(NO_CLEAR_GAIN)
        notes = [note for note in ((score.evidence, cause.strip()), ("", mark + loss)) if note[1]]
        self.notes += [note for note in notes if note not in self.notes]
        cells[column] = Entry(score, [self.notes.index(note) + 1 for note in notes])

    @property
    def groups(self) -> list[tuple[str, list[tuple[str, dict[str, Entry]]]]]:
        found: dict[str, list[tuple[str, dict[str, Entry]]]] = {}
        for name, cells in self.rows.items():
            group, _, row = name.rpartition(ROW_PARTS)
            found.setdefault(group, []).append((row, cells))
        return list(found.items())

    @property
    def not_counted(self) -> list[str]:
        scores = (entry.score for cells in self.rows.values() for entry in cells.values())
        return list(dict.fromkeys(score.not_counted for score in scores if not score.counted))


def paper_tables(site: Site, paper: Paper, scores: Sequence[Score]) -> list[PaperTable]:
    """`scores` are those of the paper's figures, in their order."""
    tables: dict[str, PaperTable] = {}
    for figure, score in zip(paper.figures, scores, strict=True):
        title = figure.table
        tables.setdefault(title, PaperTable(title, paper.tables.get(title, ""))).add(figure, score)
    for table in tables.values():
        columns = [Column("Published / ours", lambda row: Cell(row[0].replace(ROW_PARTS, ", ")))]
        columns += [_column(name) for name in table.columns]
        name = f"paper-{paper.key}-{safe_name(table.title.lower().replace(' ', '-'))}"
        table.path = site.table(name, columns, table.rows.items()).path
    return list(tables.values())


def _column(name: str) -> Column:
    return Column(name, lambda row: Cell(row[1][name].text if name in row[1] else show.MISSING))
