"""How many rows an expensive g of whole arrays gets at once."""

_BRIEF_SECONDS = 0.01  # too little to mind losing
_WORTHWHILE = 0.8  # of the time for a row, after doubling
_MOST_ROWS = 1024


class Pieces:
    """A kill loses a whole piece, so it is one row, unless g has a large cost for each launch.

    The size doubles for as long as that makes a row clearly cheaper.
    """

    def __init__(self) -> None:
        self.rows = 1
        self._seconds_a_row = float("inf")  # at half the present size
        self._is_settled = False

    def took(self, rows: int, seconds: float) -> None:
        if rows < self.rows or self._is_settled:
            return
        if seconds < _BRIEF_SECONDS or seconds / rows < _WORTHWHILE * self._seconds_a_row:
            self._seconds_a_row, self.rows = seconds / rows, min(2 * rows, _MOST_ROWS)
        else:
            self.rows, self._is_settled = max(1, rows // 2), True
