"""The abstract topology."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import attrs

from consensus_framework import _checks
from consensus_framework.topology.spectrum import Spectrum

if TYPE_CHECKING:
    from consensus_framework.topology.network import Network


@attrs.frozen(slots=False)
class Topology(ABC):
    """Who listens to whom, as far as a design needs to know.

    Subclasses implement `compute_spectrum`.
    """

    @abstractmethod
    def compute_spectrum(self) -> Spectrum:
        """The nonzero eigenvalues of the Laplacian."""

    @cached_property
    def spectrum(self) -> Spectrum:
        """The result of `compute_spectrum`, computed once."""
        spectrum = self.compute_spectrum()
        name = f"The result of {type(self).__name__}.compute_spectrum"
        _checks.require_instance(spectrum, Spectrum, name, "Spectrum(modes)")
        return spectrum

    @property
    def networks(self) -> "tuple[Network, ...]":
        """The concrete networks that this stands for, if it knows any: simulation needs one."""
        return ()


def require_topology(topology: object) -> None:
    _checks.require_instance(topology, Topology, "topology", "Network.from_laplacian(L)")
