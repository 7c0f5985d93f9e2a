"""What all the bounding methods share."""

SOURCE = "Bousquet, Computing conservative probabilities of rare events with surrogates"
DEFAULT_CALLS = 200
SURE = 1.0
# When nothing is left to refine, up to this many spare calls test what the problem declares. A
# false declaration can settle everything within a few calls, too few to contradict one another.
MAX_SPOT_CHECKS = 200


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, not {level}")


def check_at_least(minimum: int, **options: int | None) -> None:
    for name, value in options.items():
        if value is not None and value < minimum:
            raise ValueError(f"{name} must be at least {minimum}, not {value}")
