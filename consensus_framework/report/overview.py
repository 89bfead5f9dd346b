"""The plots that apply to a run: each by itself, or all on one sheet."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import attrs

from consensus_framework.report.canvas import offscreen_figure
from consensus_framework.report.histories import panels_of, plot_disagreement, plot_states, size_of
from consensus_framework.report.paths import plane_of, plot_paths
from consensus_framework.report.strings import STRING_SIZE, is_string, plot_string
from consensus_framework.simulation.history import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase


@attrs.frozen
class View:
    caption: str
    size: tuple[float, float]
    draw: "Callable[[FigureBase], object]"

    def figure(self) -> "Figure":
        figure = offscreen_figure(*self.size)
        self.draw(figure)
        return figure


def motion_views(run: Simulation) -> Iterator[View]:
    if is_string(run):
        caption = "Gaps, speeds and inputs in the same simulation: over time, and car by car."
        yield View(caption, STRING_SIZE, lambda figure: plot_string(run, figure=figure))
    if plane := plane_of(run):
        caption = "The paths in the same simulation. Grey links show the formation on its way."
        yield View(caption, (8, 5.5), lambda figure: plot_paths(run, *plane, ax=figure.subplots()))


def overview_figure(run: Simulation, with_states: bool) -> "Figure":
    views = [View("", (8, 3.2), lambda figure: plot_disagreement(run, figure.subplots()))]
    if with_states:
        views += motion_views(run)
        if not is_string(run):  # a string's own plot shows its states
            n = run.design.agent.n
            views.append(View("", size_of(n), lambda part: plot_states(run, panels_of(part, n))))
    widths, heights = zip(*(view.size for view in views), strict=True)
    figure = offscreen_figure(max(widths), sum(heights))
    rows = figure.add_gridspec(len(views), height_ratios=heights)
    for k, view in enumerate(views):
        view.draw(figure.add_subfigure(rows[k]) if len(views) > 1 else figure)
    return figure
