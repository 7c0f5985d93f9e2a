"""Text with places for the inputs' values, such as {{load}} or {{load:12.5e}}."""

import codecs
import contextlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...core.encodings import possible_encodings
from ...core.errors import UsageError

# Double braces, since solvers' own languages use single ones, $ and %.
_PLACE = re.compile(r"\{\{(?!\{) *([^{}:,\n]+?) *(?::([^{}\n]*?) *)?\}\}")
_MARKS_SWAPPED = str.maketrans(".,", ",.")
# Any bytes survive this, so a template keeps its encoding and its line ends.
AS_IS = ("utf-8", "surrogateescape")


@dataclass(frozen=True)
class Template:
    """A file's text, and the codec that turns it into the same bytes again."""

    text: str
    codec: tuple[str, str]

    @classmethod
    def read(cls, file: Path, names: Collection[str] = ()) -> "Template":
        """`names` are the inputs', which tell the code page if a place is not in ASCII."""
        if not file.is_file():
            raise UsageError(f"the template {file} must be a file")
        content = file.read_bytes()
        encodings = possible_encodings(content)
        if encodings[0].startswith(("utf-16", "utf-32")):
            return cls._wide(file, content, encodings[0])
        plain = cls(content.decode(*AS_IS), AS_IS)
        if not all(match[1].isascii() for match in _PLACE.finditer(plain.text)):
            for encoding in encodings:
                with contextlib.suppress(UnicodeError):
                    text = content.decode(encoding, AS_IS[1])
                    is_known = all(match[1] in names for match in _PLACE.finditer(text))
                    if is_known and text.encode(encoding, AS_IS[1]) == content:
                        return cls(text, (encoding, AS_IS[1]))
        return plain

    @classmethod
    def _wide(cls, file: Path, content: bytes, encoding: str) -> "Template":
        if not encoding.endswith("e"):  # with its byte order named, the mark stays in the text
            encoding += "-le" if content.startswith(codecs.BOM_UTF16_LE) else "-be"
        if _PLACE.search(plain := content.decode(*AS_IS)):
            return cls(plain, AS_IS)  # a binary file, whose zeros only look like UTF-16
        try:
            return cls(content.decode(encoding, "surrogatepass"), (encoding, "surrogatepass"))
        except UnicodeDecodeError as error:
            raise UsageError(
                f"the template {file} starts as {encoding.upper()} text, but byte {error.start} "
                "does not fit that: save it again"
            ) from None

    def filled(self, values: Mapping[str, float], decimal: str) -> bytes:
        return fill(self.text, values, decimal).encode(*self.codec)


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


def fill(text: str, values: Mapping[str, float], decimal: str = ".") -> str:
    """Without a format every digit is written, since FORM takes differences of nearby points."""

    def written(match: re.Match[str]) -> str:
        number = format(values[match[1]], match[2] or "")
        return number.translate(_MARKS_SWAPPED) if decimal == "," else number

    return _PLACE.sub(written, text)
