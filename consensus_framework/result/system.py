"""A network's loop as a python-control system."""

from typing import TYPE_CHECKING

from consensus_framework.errors import InvalidInput
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.network import NetworkLoop
from consensus_framework.topology.network import Network

if TYPE_CHECKING:
    import control

_LARGEST_ORDER = 5000


def network_system(loop: Loop, network: Network, dt: float | None) -> "control.StateSpace":
    if (order := network.size * loop.order) > _LARGEST_ORDER:
        raise InvalidInput(
            f"The closed loop has {order:,} states, past the limit of {_LARGEST_ORDER:,} "
            "for a dense system. Use simulate instead."
        )
    try:
        import control
    except ImportError:
        raise InvalidInput("closed_loop needs python-control: pip install control") from None
    whole = NetworkLoop(loop, network.laplacian)
    B, C = whole.at_each(loop.drive), whole.at_each(loop.state)
    return control.ss(whole.dense(loop.step), B, C, 0, dt or True)
