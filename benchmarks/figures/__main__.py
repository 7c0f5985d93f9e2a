"""Write the measured figures into the README and the docs, from the stored runs.

python benchmarks/figures            # rewrite what is out of date
python benchmarks/figures --check    # only say what is, and exit with 1
"""

import argparse
import json
import sys
from pathlib import Path

import of_auto
import of_baselines
import of_leaderboard
import of_papers
import pictures
from markers import filled

from pfbench.pages.context import Context
from pfbench.storage.results import SUPERSEDED, edited_methods, load_results, superseded_in

ROOT = Path(__file__).parents[2]
BASELINE = ROOT / "reports" / "baseline"


def main(is_check: bool) -> int:
    context = Context(load_results([BASELINE]))
    edited = sorted(edited_methods(context.results))
    figures = {"superseded-count": str(len(edited))}
    for module in (of_leaderboard, of_auto, of_baselines, of_papers):
        figures |= module.figures(context)
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    due = filled(pages, figures) | pictures.redrawn(context, ROOT / "docs" / "pictures")
    if edited != superseded_in(BASELINE):
        due[BASELINE / SUPERSEDED] = json.dumps(edited, indent=1) + "\n"
    for file, text in due.items():
        print(f"{file.relative_to(ROOT)} {'is out of date' if is_check else 'was rewritten'}")
        if not is_check:
            file.write_text(text, encoding="utf-8")
    return int(is_check and bool(due))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="write nothing")
    sys.exit(main(parser.parse_args().check))
