"""BibTeX for the free-text `source` of a method or a problem."""

import functools
import hashlib
import re
import tomllib
from dataclasses import dataclass
from importlib import resources

from ..tables import latex_text

# A name just before a match shows that the match is only the end of another list of authors.
_AFTER_AN_AUTHOR = re.compile(r"\b[A-Z][a-z]+(,|,? and|,? &) $")
_YEAR = re.compile(r"\b(1[89]|20)\d\d\b")


@dataclass(frozen=True)
class Work:
    """`fields` are LaTeX. A source cites the work if it holds one of the phrases `cited_as`."""

    key: str
    kind: str
    fields: dict[str, str]
    cited_as: tuple[str, ...] = ()

    def as_bibtex(self) -> str:
        lines = [f"  {name} = {{{value}}}," for name, value in self.fields.items()]
        return "\n".join([f"@{self.kind}{{{self.key},", *lines, "}"])


@functools.cache
def bibliography() -> dict[str, Work]:
    file = resources.files("pfbench.reports") / "bibliography.toml"
    works = {}
    for key, entry in tomllib.loads(file.read_text(encoding="utf-8")).items():
        kind, cited_as = entry.pop("type"), tuple(entry.pop("cited_as"))
        works[key] = Work(key, kind, entry, cited_as)
    return works


def works_cited(source: str) -> list[Work]:
    """The known works that it names, and its own text if it seems to name another."""
    text = rest = _plain(source)
    found = {}
    for work in bibliography().values():
        for phrase in map(_plain, work.cited_as):
            match = re.search(rf"(?<![\w-]){re.escape(phrase)}(?![\w-])", text, re.IGNORECASE)
            if match and not _AFTER_AN_AUTHOR.search(text[: match.start()]):
                found[match.start()] = work
                rest = rest.replace(match[0], "")
    is_covered = (0 in found or not text) and not _YEAR.search(rest)
    works = list({found[start].key: found[start] for start in sorted(found)}.values())
    return works if is_covered else [_as_written(source), *works]


def _plain(text: str) -> str:
    """So that "After Au and Beck (2001)" and "Au and Beck, 2001" read the same."""
    text = re.sub(r",? \(?(\d{4})\b\)?", r" \1", " ".join(text.split()))
    return text.removeprefix("After ")


def _as_written(source: str) -> Work:
    """Nothing is guessed: the text up to its first semicolon is the title, and the rest a note."""
    title, _, note = (part.strip() for part in source.partition(";"))
    words = re.findall(r"[a-z0-9]+", _plain(source).lower())
    digest = hashlib.sha256(source.encode(errors="replace")).hexdigest()[:4]
    key = "-".join([*words[:3], digest])
    # BibTeX sorts an entry that has no author by its field `key`.
    fields = {"key": key, "title": f"{{{_field(title)}}}"} | (
        {"note": _field(note)} if note else {}
    )
    return Work(key, "misc", fields)


def _field(text: str) -> str:
    """BibTeX counts even escaped braces."""
    return latex_text(text).replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")
