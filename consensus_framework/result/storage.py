"""The saved format of a design: one JSON object, described in docs/formats.md."""

import json
import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, get_args

import attrs
import numpy as np
import scipy.sparse

from consensus_framework import _checks
from consensus_framework._files import PathLike, read_bytes, write_files
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel, Tap, with_source
from consensus_framework.agents.dynamics import Basis, Dynamics, Uncertainty
from consensus_framework.agents.linear import LinearAgent
from consensus_framework.agents.matrices import DataMatrices, model_matrices
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.coupling.base import Coupling
from consensus_framework.errors import InvalidInput
from consensus_framework.qfunction import QFunction
from consensus_framework.result.proposal import Proposal
from consensus_framework.topology.base import Topology
from consensus_framework.topology.bounds import SpectrumBounds
from consensus_framework.topology.family import NetworkFamily
from consensus_framework.topology.network import Network
from consensus_framework.topology.spectrum import Spectrum

if TYPE_CHECKING:
    from consensus_framework.result.design import Design

FORMAT = "consensus-design"
VERSION = 1


@attrs.frozen(slots=False)
class SavedAgent(AgentModel):
    """What a log established, without the log."""

    _saved: Dynamics
    _taps: tuple[Tap, ...]

    def data_matrices(self) -> DataMatrices:
        return DataMatrices.from_model(self._saved.A, self._saved.B)

    @property
    def dynamics(self) -> Dynamics:
        return self._saved

    @property
    def taps(self) -> tuple[Tap, ...]:
        return self._taps


@attrs.frozen(slots=False)
class SavedTopology(Topology):
    """The spectrum of a topology whose class may not be installed."""

    _saved: Spectrum
    _networks: tuple[Network, ...]

    def compute_spectrum(self) -> Spectrum:
        return self._saved

    @property
    def networks(self) -> tuple[Network, ...]:
        return self._networks


@attrs.frozen(eq=False)
class Saved:
    """A file's contents, not yet checked against each other."""

    agent: AgentModel
    topology: Topology
    mu: float
    proposal: Proposal
    gain: Array
    decay: float
    offsets: Array | None

    def discrepancy(self, certificate: Certificate | None) -> str:
        """How the file disagrees with itself or with a fresh certificate; empty if it does not."""
        q = self.proposal.q_function
        if not np.allclose(self.gain, self.proposal.gain, rtol=1e-12, atol=0):
            return "Its gain is not its c times its K."
        if q is not None and np.abs(q.K - self.proposal.K).max() > 1e-6 * np.abs(q.K).max():
            return "Its K is not that of its Q-function."
        if certificate is None:
            return ""
        # Other machines round differently, and may prove the next looser bound.
        proved = certificate.decay_bound or certificate.decay
        slack = 10 * (proved - certificate.decay) + 0.012 * abs(1 - self.decay)
        if certificate.decay > self.decay + slack:
            return f"It records a decay of {self.decay:.6g}, but has {certificate.decay:.6g}."
        return ""


def save(design: "Design", path: PathLike) -> None:
    write_files({path: encode(design)})


def encode(design: "Design") -> bytes:
    q, coupling = design.q_function, design.coupling
    record = {
        "format": FORMAT,
        "version": VERSION,
        "gain": design.gain,
        "K": design.K,
        "c": design.c,
        "mu": design.mu,
        "decay": design.decay,
        "basis": design.certificate.basis,
        "warnings": design.warnings,
        "route": design.route,
        "notes": design._proposal.notes,
        "q_function": q and {"H": q.H, "Q": q.Q, "gamma": q.gamma, "mu": q.mu},
        "coupling": coupling
        and {"c": coupling.c, "beta": coupling.beta, "alphas": coupling.alphas},
        "formation": design.formation and design.formation.offsets,
        "agent": agent_record(design.agent),
        "topology": topology_record(design.topology),
    }
    lines = (
        f'  "{key}": {json.dumps(value, default=lambda array: array.tolist(), allow_nan=False)}'
        for key, value in record.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def agent_record(agent: AgentModel) -> dict[str, object]:
    dynamics, noise = agent.dynamics, agent.dynamics.uncertainty
    return {
        "A": dynamics.A,
        "B": dynamics.B,
        "dt": agent.dt,
        "source": agent.source,
        "measured_names": agent.measured_names,
        "input_names": agent.input_names,
        "taps": [[tap.signal, tap.column, tap.delay] for tap in agent.taps],
        "basis": dynamics.basis,
        "assumption": dynamics.assumption,
        "transitions": dynamics.transitions,
        "warnings": dynamics.warnings,
        "rounding": dynamics.rounding,
        "uncertainty": noise and {"E": noise.E, "F": noise.F, "weakest": noise.weakest},
    }


def topology_record(topology: Topology) -> dict[str, object]:
    networks = [_network_record(network) for network in topology.networks]
    if type(topology) is SpectrumBounds:
        return {"kind": "bounds", "low": topology.low, "high": topology.high}
    if type(topology) in (Network, NetworkFamily):
        return {"kind": "network" if type(topology) is Network else "family", "networks": networks}
    spectrum = topology.spectrum
    return {
        "kind": "spectrum",
        "modes": [spectrum.modes.real, spectrum.modes.imag],
        "error": spectrum.error,
        "enclosure": [spectrum.enclosure.real, spectrum.enclosure.imag],
        "scope": spectrum.scope,
        "networks": networks,
    }


def _network_record(network: Network) -> dict[str, object]:
    edges = network.adjacency.tocoo()
    return {
        "labels": [_label_record(label) for label in network.labels],
        "source": network.source,
        "leader": network.leader is not None,
        "listeners": edges.row,
        "senders": edges.col,
        "weights": edges.data,
    }


def _label_record(label: object) -> object:
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, tuple):
        return [_label_record(part) for part in label]
    plain = isinstance(label, str | int) or (isinstance(label, float) and math.isfinite(label))
    return label if plain else str(label)


def load(path: PathLike) -> Saved:
    content = read_bytes(path)
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InvalidInput(
            f"{path} is not a design file: it is not valid JSON ({error})."
        ) from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InvalidInput(f'{path} is not a design file: it lacks "format": "{FORMAT}".')
    if record.get("version") != VERSION:
        raise InvalidInput(
            f"{path} has format version {record.get('version')!r:.20}, and this release reads "
            f"version {VERSION}. If a later release wrote it, upgrade consensus-framework."
        )
    try:
        return _decode(record)
    except KeyError as error:
        raise InvalidInput(f"{path} is damaged: {error} is missing.") from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InvalidInput(f"{path} is damaged: {error}") from None


def _decode(record: dict[str, Any]) -> Saved:
    agent, q, coupling = _agent(record["agent"]), record["q_function"], record["coupling"]
    gain, K = (_checks.gain_matrix(record[key], key, agent.n, agent.m) for key in ("gain", "K"))
    q_function = None if q is None else QFunction(q["H"], q["Q"], q["gamma"], q["mu"])
    if q_function is not None:
        _checks.gain_matrix(q_function.K, "The Q-function's K", agent.n, agent.m)
    proposal = Proposal(
        K,
        record["c"],
        _texts(record["route"]),
        q_function,
        coupling and Coupling(coupling["c"], beta=coupling["beta"], alphas=coupling["alphas"]),
        _texts(record["notes"]),
    )
    if record["basis"] != agent.dynamics.basis:
        raise InvalidInput("its basis is not that of its agent.")
    offsets = (
        None
        if record["formation"] is None
        else _checks.real_array(record["formation"], "formation")
    )
    decay = _checks.real_number(record["decay"], "decay")
    return Saved(
        agent,
        _topology(record["topology"]),
        _checks.rate(record["mu"]),
        proposal,
        gain,
        decay,
        offsets,
    )


def _texts(values: list[object]) -> tuple[str, ...]:
    return tuple(map(str, values))


def _agent(record: dict[str, Any]) -> AgentModel:
    A, B = model_matrices(record["A"], record["B"])
    (n, m), noise = B.shape, record["uncertainty"]
    if record["basis"] not in get_args(Basis):
        raise _checks.unknown_name("basis", record["basis"], get_args(Basis))
    if noise is not None:
        E = _checks.shaped_matrix(noise["E"], "E", (n, n), "n each way")
        F = _checks.shaped_matrix(noise["F"], "F", (n + m, n + m), "n + m each way")
        noise = Uncertainty(E, F, str(noise["weakest"]))
    dynamics = Dynamics(
        A,
        B,
        np.abs(_checks.shaped_matrix(record["rounding"], "rounding", (n, n + m), "like [A B]")),
        noise,
        record["basis"],
        str(record["assumption"]),
        _checks.whole_number(record["transitions"], "transitions", 0),
        _texts(record["warnings"]),
    )
    taps = tuple(
        Tap(
            signal,
            _checks.whole_number(column, "A tap's column", 0),
            _checks.whole_number(delay, "A tap's delay", 0),
        )
        for signal, column, delay in record["taps"]
    )
    model, saved = LinearAgent(A, B, record["dt"]), SavedAgent(dynamics, taps, dt=record["dt"])
    agent = model if model.dynamics == dynamics and not taps else saved
    named = agent.with_names(record["measured_names"], record["input_names"])
    if len(named.state_names) != n:
        raise InvalidInput(f"it has {len(taps)} taps for {n} states.")
    return with_source(named, str(record["source"]))


def _topology(record: dict[str, Any]) -> Topology:
    if record["kind"] == "bounds":
        return SpectrumBounds(record["low"], record["high"])
    networks = tuple(map(_network, record["networks"]))
    if record["kind"] == "network":
        return networks[0]
    if record["kind"] == "family":
        return NetworkFamily(networks)
    modes, enclosure = (
        np.array([1, 1j]) @ np.array(record[key], float) for key in ("modes", "enclosure")
    )
    return SavedTopology(
        Spectrum(modes, record["error"], enclosure=enclosure, scope=record["scope"]), networks
    )


def _network(record: dict[str, Any]) -> Network:
    labels = [_label(label) for label in record["labels"]]
    ends = np.array(record["listeners"], int), np.array(record["senders"], int)
    weights = scipy.sparse.csr_array((np.array(record["weights"], float), ends), (len(labels),) * 2)
    if record["leader"]:
        pinned = weights[:-1, [-1]].tocoo()
        listeners = {
            labels[row]: weight for row, weight in zip(pinned.row, pinned.data, strict=True)
        }
        network = Network(weights[:-1, :-1], labels[:-1]).with_leader(listeners, labels[-1])
    else:
        network = Network(weights, labels)
    object.__setattr__(network, "source", str(record["source"]))
    return network


def _label(value: Any) -> Hashable:
    return tuple(map(_label, value)) if isinstance(value, list) else value
