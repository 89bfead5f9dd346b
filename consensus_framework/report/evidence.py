"""Plots by which to judge a fit to a noisy log."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from consensus_framework._durations import as_text
from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.agents.base import AgentModel, input_delay_of
from consensus_framework.identification.evidence import FREQUENCIES, Evidence, HeldOut
from consensus_framework.report.canvas import (
    BLUE,
    GREY,
    ORANGE,
    PALE_GREY,
    literal,
    offscreen_figure,
)
from consensus_framework.result.evidence import logged_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SIGNALS = 12
# Below this share of white noise's power, an input counts as weak.
_WEAK = 0.1
_BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.22, "linewidth": 0}


def evidence_figures(agent: AgentModel) -> "Iterator[tuple[str, Figure]]":
    """Each with its caption."""
    evidence = agent.dynamics.evidence
    if evidence is None:
        return
    names = logged_names(agent, evidence)[:_MOST_SIGNALS]
    if (held := evidence.held_out) is not None:
        caption = (
            "The end of the log, and its prediction by a fit to the rest. Each point is predicted "
            f"from the inputs, and from measurements {as_text(held.horizon, None)} or more before."
        )
        yield caption, _prediction_figure(held, names, agent.dt)
    plants, points = agent.dynamics.plants, np.exp(1j * FREQUENCIES)
    halves = [half.responses(points)[0] for half in (plants.halves if plants else ())]
    for column, name in enumerate(agent.input_names[:_MOST_SIGNALS]):
        caption = _response_caption(agent, evidence, name, bool(halves))
        yield caption, _response_figure(agent, evidence, halves, names, column)


def _prediction_figure(held: HeldOut, names: tuple[str, ...], dt: float | None) -> "Figure":
    columns = 1 if len(names) <= 3 else 2
    rows = -(-len(names) // columns)
    figure = offscreen_figure(9, 0.9 + 1.8 * rows)
    time = np.arange(len(held.measured)) * (dt or 1.0)
    for k, name in enumerate(names):
        ax = figure.add_subplot(rows, columns, k + 1)
        lines = ax.plot(time, held.measured[:, k], color=GREY, linewidth=2, alpha=0.6)
        lines += ax.plot(time, held.predicted[:, k], color=ORANGE, linewidth=1)
        errors = f"RMS error {held.ahead[k]:.2g}; of guessing no change, {held.unmoved[k]:.2g}"
        ax.set_title(errors, fontsize="small", loc="right")
        ax.set_ylabel(literal(name, 18))
        ax.margins(x=0)
        if k >= len(names) - columns:
            ax.set_xlabel("time (s)" if dt else "step")
    labels = ["measured", f"predicted {as_text(held.horizon, None)} ahead"]
    figure.legend(lines, labels, loc="outside upper center", ncols=2, frameon=False)
    return figure


def _response_caption(agent: AgentModel, evidence: Evidence, name: str, halves: bool) -> str:
    parts = [f"The fitted response to {name}, in the log's units."]
    if evidence.response_error.any():
        if agent.dynamics.basis == "fit only":
            parts.append("The band is what noise alone would leave open: the error may be larger.")
        else:
            parts.append("The band holds the other plants that fit the log.")
        parts.append("Where it reaches zero, the phase is unknown.")
    if halves:
        parts.append("Dashed lines are separate fits to each half of the log.")
    if input_delay_of(agent):
        parts.append("The stated input delay comes on top.")
    parts.append(
        f"In grey, the input had under {100 * _WEAK:g} % of white noise's power, or the log is "
        "shorter than one cycle."
    )
    return " ".join(parts)


def _response_figure(
    agent: AgentModel,
    evidence: Evidence,
    halves: list[ComplexArray],
    names: tuple[str, ...],
    column: int,
) -> "Figure":
    """A row of magnitude and phase for each output, over the input's power."""
    heights = [1.3 if len(names) > 2 else 2.0] * len(names) + [1.0]
    figure = offscreen_figure(9, 0.8 + sum(heights))
    axes = figure.subplots(len(heights), 2, sharex=True, height_ratios=heights)
    cycles = FREQUENCIES / (2 * np.pi * (agent.dt or 1.0))
    for row, name in enumerate(names):
        entry = np.s_[:, row, column]
        response, error = evidence.response[entry], evidence.response_error[entry]
        others = [half[entry] for half in halves]
        _draw_magnitude(axes[row, 0], cycles, response, error, others)
        _draw_phase(axes[row, 1], cycles, response, error, others)
        axes[row, 0].set_ylabel(literal(name, 16))
    source, power = literal(agent.input_names[column], 24), evidence.input_power[:, column]
    axes[0, 0].set_title(f"magnitude, per unit of {source}", fontsize="medium")
    axes[0, 1].set_title("phase (degrees)", fontsize="medium")
    for ax in axes[-1]:
        ax.loglog(cycles, power.clip(min=_WEAK**3), color=GREY)
        ax.set_xlabel("frequency (Hz)" if agent.dt else "frequency (cycles per step)")
        ax.set_ylim(np.clip(power.min(), _WEAK**3, _WEAK) / 2, 3 * max(power.max(), 1))
    axes[-1, 0].set_ylabel("input power\n(white = 1)")
    weak = (power < _WEAK) | (FREQUENCIES * evidence.samples < 2 * np.pi)
    for ax in axes.flat:
        whole_height = ax.get_xaxis_transform()
        ax.fill_between(cycles, 0, 1, where=weak, color=PALE_GREY, transform=whole_height, zorder=0)
        ax.set_xlim(cycles[0], cycles[-1])
        ax.minorticks_off()  # they would take most of the time to draw
        ax.tick_params(labelsize="small")
        ax.grid(linewidth=0.3)
    figure.align_ylabels()
    return figure


def _draw_magnitude(
    ax: "Axes", cycles: Array, response: ComplexArray, error: Array, halves: list[ComplexArray]
) -> None:
    size = np.abs(response)
    seen = np.concatenate([size, *np.abs(halves)]).clip(min=1e-100)
    # A wild plant must not squeeze the fit into a line.
    low, high = seen.min() / 4, 4 * max(seen.max(), min((size + error).max(), 30 * seen.max()))
    ax.set(xscale="log", yscale="log", ylim=(low, high))
    ax.fill_between(cycles, (size - error).clip(min=low), (size + error).clip(min=low), **_BAND)
    ax.plot(cycles, size, color=BLUE)
    for half in halves:
        ax.plot(cycles, np.abs(half), "--", color=ORANGE, linewidth=1)


def _draw_phase(
    ax: "Axes", cycles: Array, response: ComplexArray, error: Array, halves: list[ComplexArray]
) -> None:
    from matplotlib.ticker import MaxNLocator

    size = np.abs(response)
    known = error < size
    if not known.any():
        ax.text(0.5, 0.5, "no clear response", ha="center", color=GREY, transform=ax.transAxes)
        ax.set_yticks([])
        return
    phase = np.full(len(size), np.nan)
    phase[known] = np.unwrap(np.angle(response[known], deg=True), period=360)
    # Plants lag, so a start near +180° is one near −180°.
    phase -= 360 * (phase[known][0] > 135)
    doubt = np.degrees(np.arcsin(np.divide(error, size, out=np.ones(len(size)), where=known)))
    ax.fill_between(cycles, phase - doubt, phase + doubt, **_BAND)
    ax.plot(cycles, phase, color=BLUE)
    for half in halves:
        own = np.unwrap(np.angle(half, deg=True), period=360)
        turns = np.round(np.nanmedian(own - phase) / 360)
        ax.plot(cycles, own - 360 * turns, "--", color=ORANGE, linewidth=1)
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 1.8, 3.6, 4.5, 9, 10]))
