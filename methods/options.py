"""Checks of option values that several methods share. Each names the option that it refuses."""


def check_at_least(least: int, **options: int | None) -> None:
    for name, value in options.items():
        if value is not None and value < least:
            raise ValueError(f"{name} must be at least {least}, not {value}")


def check_probabilities(**options: float) -> None:
    for name, value in options.items():
        if not 0 < value < 1:
            raise ValueError(f"{name} must lie between 0 and 1, not {value}")
