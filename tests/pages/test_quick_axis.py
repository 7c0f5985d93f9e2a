import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pfbench.pages.figures.quick_axis import use_quick_axes
from pfbench.pages.figures.style import drawing, new_plot, plain_log_ticks


def with_a_grid():
    figure, axes = new_plot("calls", "error")
    axes.loglog([3, 4000], [0.001, 2])
    plain_log_ticks(axes.xaxis)
    return figure, 2


def with_a_common_factor():
    figure = Figure(figsize=(4, 3), layout="constrained")
    figure.subplots().plot([1e9, 3e9], [2e-7, 5e-7])
    return figure, 2


def with_names_and_minor_labels():
    figure = Figure(figsize=(4, 3), layout="constrained")
    axes = figure.subplots()
    axes.semilogx([2, 5], [0, 1])
    axes.set_yticks([0, 1, 7], ["a long name", "b", "out of view"], rotation=20)
    axes.set(ylim=(1.5, -0.5), xlabel="$P_f$")
    return figure, 2


def with_a_colour_bar_and_one_red_label():
    figure = Figure(figsize=(4, 3), layout="constrained")
    axes = figure.subplots()
    figure.colorbar(axes.pcolormesh([[0, 1], [2, 3]]))
    axes.get_xticklabels()[1].set_color("red")
    return figure, 2  # the left axis, and the bar's bottom one, which has no ticks


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba()).astype(int)


@pytest.mark.parametrize(
    "make",
    [
        with_a_grid,
        with_a_common_factor,
        with_names_and_minor_labels,
        with_a_colour_bar_and_one_red_label,
    ],
)
def test_it_looks_like_matplotlibs_own(make):
    with drawing():
        (plain, _), (quick, replaced) = make(), make()
        use_quick_axes(quick)
        assert sum(len(axes.artists) for axes in quick.axes) == replaced
        assert np.abs(pixels(quick) - pixels(plain)).max() <= 8
