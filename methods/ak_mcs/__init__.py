"""Active-learning Kriging on a Monte Carlo population (AK-MCS), with replaceable parts."""

from .bands import Band, gaussian_band
from .conformal import conformal_band
from .loop import Strategy, method, run
from .settings import Settings
from .state import State

__all__ = [
    "Band",
    "Settings",
    "State",
    "Strategy",
    "conformal_band",
    "gaussian_band",
    "method",
    "run",
]
