"""What all the bounding methods share."""

SOURCE = "Bousquet, Computing conservative probabilities of rare events with surrogates"
DEFAULT_CALLS = 200
SURE = 1.0
# When nothing is left to refine, up to this many spare calls test what the problem declares. A
# false declaration can settle everything within a few calls, too few to contradict one another.
MAX_SPOT_CHECKS = 200
