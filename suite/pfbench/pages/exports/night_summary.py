"""A night in Markdown, for the job summary."""

import re
from typing import Any

from ...scoring.nightly.nights import is_clean


def job_summary(night: dict[str, Any]) -> str:
    """The night in Markdown."""
    lines = [
        f"## pfbench: {'all is well' if is_clean(night) else 'this night needs attention'}",
        "",
        f"{night['runs']:,} runs, {night['failed']:,} with an error or a timeout, "
        f"{night['missing']:,} missing, {len(night['regressions'])} regression(s).",
    ]
    sections = {
        "Regressions": (["Problem", "Method", "Change"], night["regressions"]),
        "Failed runs": (["Problem", "Method", "Status", "Runs", "Message"], night["faults"]),
    }
    for title, (header, rows) in sections.items():
        if rows:
            cells = [header, ["---"] * len(header), *([*map(_as_text, row)] for row in rows[:100])]
            lines += ["", f"### {title}", "", *(f"| {' | '.join(row)} |" for row in cells)]
    return "\n".join(lines) + "\n"


def _as_text(value: object) -> str:
    """Markdown and HTML in a user's text are shown, not obeyed."""
    line = " ".join(str(value).split())[:300]
    return re.sub(r"[\\`*_\[\]<>|&!#~$@:]", lambda match: f"&#{ord(match[0])};", line)
