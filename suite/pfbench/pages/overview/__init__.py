"""The first page, and the pages that stand behind its tables."""

from ...compat.paths import former_names

__getattr__ = former_names(__name__)
