"""The report: static pages that open from disk. Templates only lay out what is made here."""

from .pages import write_report

__all__ = ["write_report"]
