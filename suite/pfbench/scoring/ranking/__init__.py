"""Methods against each other at equal budgets."""

from ...compat.paths import former_names

__getattr__ = former_names(__name__)
