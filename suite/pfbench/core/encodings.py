"""The encodings that another program's text may have."""

import codecs

from .errors import UsageError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Digits are the same in all of these, so a wrong choice can only misspell a name.
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850",
    "cp437", "cp866", "mac-roman", "cp932", "gbk", "cp949", "cp950",
)  # fmt: skip


def check_encoding(given: str | None) -> None:
    if given is not None:
        try:
            "".encode(given)
        except (LookupError, TypeError):
            raise UsageError(f"unknown encoding {given!r}; an example is 'cp1252'") from None


def possible_encodings(head: bytes, given: str | None = None) -> tuple[str, ...]:
    """Those of a file that starts with `head`, likeliest first. A byte order mark beats `given`."""
    check_encoding(given)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return (encoding,)
    if given is not None:
        return (given,)
    if head.count(0) > len(head) / 4:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return (*_CODE_PAGES, "utf-8")
    return ("utf-8",)
