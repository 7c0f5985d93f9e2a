"""Text with places for the inputs' values, such as {{load}} or {{load:12.5e}}."""

import re
from collections.abc import Mapping

from ...core.errors import UsageError

# Double braces, since solvers' own languages use single ones, $ and %.
_PLACE = re.compile(r"\{\{(?!\{) *([^{}:,\n]+?) *(?::([^{}\n]*?) *)?\}\}")


def places(text: str, where: str) -> list[str]:
    """The names that the text asks for."""
    for match in _PLACE.finditer(text):
        spec = match[2] or ""
        try:
            format(1 if spec.endswith("d") else 1.0, spec)
        except ValueError:
            fault = (
                f"{match[0]} in {where} has no valid format; an example is {{{{{match[1]}:.10e}}}}"
            )
            raise UsageError(fault) from None
    return [match[1] for match in _PLACE.finditer(text)]


def fill(text: str, values: Mapping[str, float]) -> str:
    """Without a format every digit is written, since FORM takes differences of nearby points."""
    return _PLACE.sub(lambda match: format(values[match[1]], match[2] or ""), text)
