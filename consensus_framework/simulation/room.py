"""Refuse a run that would not fit in memory."""

from consensus_framework.agents.base import AgentModel, input_delay_of
from consensus_framework.agents.fleet import Fleet
from consensus_framework.errors import InvalidInput
from consensus_framework.result.solution import Solution

MOST_BYTES = 4 * 2**30


def unseen_numbers(member: Solution, truth: AgentModel | Fleet, delay: int, steps: int) -> int:
    """The numbers that an agent has in its delay lines, hidden states and memory."""
    agent, controller = truth if isinstance(truth, AgentModel) else member.agent, member.controller
    waiting = 2 * delay * len(controller.send) + min(input_delay_of(agent), steps) * agent.m
    return waiting + 6 * (agent.dynamics.whole.n - member.agent.n + controller.memory)


def require_room(steps: int, size: int, n: int, m: int, waiting: int, keep_states: bool) -> None:
    """`waiting` counts the numbers that each agent has in its delay lines and hidden states."""
    per_step = n + 2 + (size * (n + m) if keep_states else 0)
    needed = 8 * ((steps + 1) * per_step + size * (6 * (n + m) + waiting))
    if needed > MOST_BYTES:
        remedy = (
            "fewer steps, or keep only the disagreement (keep_states=False)"
            if keep_states
            else "fewer steps"
        )
        raise InvalidInput(
            f"{steps:,} steps of {size:,} agents need {needed / 2**30:,.1f} GiB of memory, past "
            f"the limit of {MOST_BYTES // 2**30} GiB. Ask for {remedy}."
        )
