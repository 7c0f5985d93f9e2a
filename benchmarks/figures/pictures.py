"""The manual's plots. Fonts change a drawing's bytes, so each carries a digest of its data."""

import hashlib
import io
import json
from pathlib import Path

from pfbench.pages.context import Context
from pfbench.pages.figures.plots import score_plot
from pfbench.pages.figures.style import drawing
from pfbench.scoring.ranking.ranks import as_records

STRATA = {"leaderboard.svg": "all", "many-inputs.svg": "above-10-inputs"}


def redrawn(context: Context, folder: Path) -> dict[Path, str]:
    due = {}
    for name, stratum in STRATA.items():
        boards, file = context.equal_boards(stratum), folder / name
        scores = [(r["method"], r["budget"], round(r["score"], 4)) for r in as_records(boards)]
        digest = f"<!-- scores {hashlib.sha256(json.dumps(scores).encode()).hexdigest()[:16]} -->"
        if not (file.exists() and digest in file.read_text(encoding="utf-8")):
            with drawing(), io.StringIO() as svg:
                figure = score_plot(boards, context.looks)
                figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
                due[file] = f"{svg.getvalue()}{digest}\n"
    return due
