"""Drawing a large report's figures on a second core, while its pages are written on the first."""

import gc
import io
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future

import cloudpickle
from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor  # it does not run a user's script again
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from ...core.errors import describe
from ..exports.journal_figures import as_pdf
from .quick_axis import use_quick_axes
from .style import drawing, new_plot

DRAWN_HERE = 20  # so few take no longer than starting a process
_IDLE_SECONDS = 60  # then the process ends by itself, even if this one was killed
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

Files = dict[str, bytes]  # by suffix


class FigureQueue:
    """`write` is given each figure's SVG and PDF: at once, or if `deferred`, by `finish`."""

    def __init__(self, write: Callable[[str, bytes], object], deferred: bool) -> None:
        self._write, self._count, self._deferred = write, 0, deferred and cpu_count() > 1
        self._pool: ProcessPoolExecutor | None = None
        self._waiting: list[tuple[str, bytes, Future[Files]]] = []

    def add(self, stem: str, figure: Figure) -> None:
        self._count += 1
        if self._count <= DRAWN_HERE or not self._deferred:
            self._save(stem, _files(figure))
            return
        self._pool = self._pool or ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
            initializer=gc.set_threshold,
            initargs=gc.get_threshold(),
        )
        pickled = cloudpickle.dumps(figure)
        try:
            self._waiting.append((stem, pickled, self._pool.submit(_draw, stem, pickled)))
        except BrokenExecutor:
            self._save(stem, _files(figure))

    def finish(self) -> None:
        """This process draws from the end of the queue, until it meets the other."""
        while self._waiting:
            stem, pickled, future = self._waiting.pop()
            is_drawn = not future.cancel() and future.exception() is None
            self._save(stem, future.result() if is_drawn else _draw(stem, pickled))
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def _save(self, stem: str, files: Files) -> None:
        for suffix, content in files.items():
            self._write(f"{stem}.{suffix}", content)


def _draw(stem: str, pickled: bytes) -> Files:
    with drawing():
        try:
            return _files(pickle.loads(pickled))
        except Exception as error:  # its page is written already, and must still be published
            print(f"{stem} could not be drawn: {describe(error)}", file=sys.stderr)
            return _files(new_plot("This figure could not be drawn.", "")[0])


def _files(figure: Figure) -> Files:
    use_quick_axes(figure)
    stream = io.BytesIO()
    figure.set_dpi(130)
    # Not `savefig`, which draws a figure twice if it finds its own margins.
    FigureCanvasSVG(figure).print_svg(stream, metadata={"Date": None, "Creator": None})
    return {"svg": stream.getvalue(), "pdf": as_pdf(figure)}
