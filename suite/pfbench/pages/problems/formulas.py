"""The built-in problems' formulas as MathML, which a browser typesets with no script."""

import functools
import re
import tomllib
from importlib import resources

from latex2mathml.converter import convert
from markupsafe import Markup, escape

_NUMBER = r"([0-9]+(?:\.[0-9]+)?)"


def typeset(formula: str) -> Markup | None:
    """None for a formula that `formulas.toml` lacks, so that a user's text stays text."""
    if (latex := latex_of(formula)) is None:
        return None
    pieces = f"$g = {latex.removeprefix('$')}".split("$")
    return Markup("").join(
        Markup(convert(rf"\displaystyle {piece}")) if position % 2 else escape(piece)
        for position, piece in enumerate(pieces)
    )


def latex_of(formula: str) -> str | None:
    for text, latex in known_formulas().items():
        if found := re.fullmatch(_NUMBER.join(map(re.escape, text.split("#"))), formula):
            for number in found.groups():
                latex = latex.replace("#", number, 1)
            return latex
    return None


@functools.cache
def known_formulas() -> dict[str, str]:
    file = resources.files("pfbench.reports") / "formulas.toml"
    return tomllib.loads(file.read_text(encoding="utf-8"))
