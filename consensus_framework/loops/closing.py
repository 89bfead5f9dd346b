"""Put an agent and its controller together."""

import math

import numpy as np

from consensus_framework._linalg import EPS, Array, block_diagonal, delayed, repeated
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.laws.controller import Controller, is_static
from consensus_framework.loops.doubt import Doubt, Loss, Multipliers, Source
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.signal import Signal, stacked


def close(
    dynamics: Dynamics,
    controller: Controller,
    outputs: Array | None = None,
    input_delay: int = 0,
    link_loss: float = 0.0,
    mismatch: float = 0.0,
    link_variance: float = 0.0,
    link_delay: int = 0,
) -> Loop:
    """The mean loop, with what is in doubt about it.

    Its state is the agent's x, any hidden states, the inputs on their way to it, oldest first,
    the sums that the controller has yet to hear, oldest first, and then the controller's memory.
    The controller measures outputs·x, or all of x. At the mode λ, the squared weights of the links
    sum to at most link_variance·Re λ.
    """
    n, m, memory = dynamics.n, dynamics.m, np.eye(controller.memory)
    values = len(controller.send)
    A, B = delayed(dynamics.A, dynamics.B, input_delay)
    line = slice(len(A), len(A) + values * link_delay)
    A, B = block_diagonal(A, np.eye(values * link_delay, k=values)), _taller(B, line.stop)
    shown = np.eye(n - dynamics.hidden, len(A))
    measured = shown if outputs is None else outputs @ shown
    sensed = block_diagonal(measured, memory)
    A, B = block_diagonal(A, 0 * memory), block_diagonal(B, memory)
    local, react, heard = controller.local @ sensed, controller.react, B @ controller.react
    if link_delay:  # the sum enters the line, and the controller reacts to what leaves it
        local[:, line.start : line.start + values] = -react
        react, heard = 0 * react, -np.eye(len(A), values, values - line.stop)
    # A missing message drops its term, so on average an agent hears this share of the sum.
    response = Signal(local, (1 - link_loss) * react)
    asked, state = Signal(response.local[:m], response.heard[:m]), np.eye(n, len(A))
    # A log's errors multiply the state and the input that reaches the agent.
    width = n + m if input_delay else n
    logged = Signal(np.eye(width, len(A)), np.zeros((width, len(controller.send))))
    if not input_delay:
        logged = stacked(logged, asked)
    drive, sources, unwidened = B[:, :m], [], []
    if (noise := dynamics.uncertainty) is not None:
        signal = logged.times(noise.F)
        unwidened.append(signal)
        if mismatch and not input_delay:
            signal = _with_mismatch(signal, asked, mismatch, noise.F[:, n:])
        sources.append(Source(state.T @ noise.E, signal))
    if mismatch:
        sources.append(Source(drive, asked.times(mismatch * np.eye(m))))
    loss = None
    if link_loss:
        deviation = math.sqrt(link_loss * (1 - link_loss) * link_variance)
        # What a static gain hears is its input, so mismatch only amplifies that noise.
        direct = not link_delay and is_static(controller)
        signals = unwidened if direct else [source.signal for source in sources]
        floors = tuple(each.heard.T @ each.heard / (1 - link_loss) ** 2 for each in signals)
        loss = Loss(heard, np.array([[deviation]]), mismatch if direct else 0.0, floors)
    start = state[: len(shown)].T.copy()
    start[line.stop :] = controller.start @ measured[:, : len(shown)]
    rounding = state.T @ dynamics.rounding @ np.abs(np.hstack([logged.local, logged.heard]))
    rounding[:, : len(A)] += len(A) * EPS * np.abs(B) @ np.abs(local)
    return Loop(
        A=A + B @ local,
        B=(1 - link_loss) * heard,
        gain=controller.compare,
        sensed=sensed,
        state=state[: len(shown)],
        start=start,
        input=asked,
        drive=drive,
        rounding=rounding,
        doubt=_doubt(sources, loss, *heard.shape),
    )


def _taller(matrix: Array, rows: int) -> Array:
    return np.eye(rows, len(matrix)) @ matrix


def _with_mismatch(signal: Signal, asked: Signal, mismatch: float, F: Array) -> Signal:
    """A signal at least as large as signal + F·Δ·asked, by Young's inequality."""
    extra = math.sqrt(mismatch * (1 + mismatch)) * np.linalg.norm(F, 2)
    widened = signal.times(math.sqrt(1 + mismatch) * np.eye(len(signal.local)))
    return stacked(widened, asked.times(extra * np.eye(len(asked.local))))


def _doubt(sources: list[Source], loss: Loss | None, order: int, width: int) -> Doubt | None:
    if not sources and loss is None:
        return None
    nothing = Source(np.zeros((order, 0)), Signal(np.zeros((0, order)), np.zeros((0, width))))
    return Doubt(tuple(sources) or (nothing,), loss, Multipliers(1.0, np.eye(width)))


def joined(loop: Loop, laplacian: Array, deviation: Array) -> Loop:
    """Several agents as one loop, whose only mode is 1. `deviation` is that of their links."""
    count = len(laplacian)

    def at_each(signal: Signal) -> Signal:
        return Signal(repeated(signal.local, count), np.kron(laplacian, signal.heard))

    doubt, step = loop.doubt, at_each(loop.step)
    if doubt is not None:
        sources = (Source(repeated(s.push, count), at_each(s.signal)) for s in doubt.sources)
        loss = doubt.loss
        if loss is not None:
            push = repeated(loss.push, count)
            loss = Loss(push, loss.deviation * deviation, loss.mismatch, loss.floors)
        doubt = Doubt(tuple(sources), loss, doubt.multipliers)
    rounding = at_each(Signal(*np.hsplit(loop.rounding, [loop.order])))
    return Loop(
        A=step.local,
        B=step.heard,
        gain=loop.gain,
        sensed=repeated(loop.sensed, count),
        state=repeated(loop.state, count),
        start=repeated(loop.start, count),
        input=at_each(loop.input),
        drive=repeated(loop.drive, count),
        rounding=np.abs(np.hstack([rounding.local, rounding.heard])),
        doubt=doubt,
        agents=count,
    )
