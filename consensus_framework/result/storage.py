"""The saved format of a design: one JSON object, described in docs/formats.md."""

import json
from typing import Any

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._files import PathLike, read_bytes, write_files
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.coupling.base import Coupling
from consensus_framework.errors import InvalidInput
from consensus_framework.qfunction import QFunction
from consensus_framework.result.figures import Figures
from consensus_framework.result.proposal import Proposal
from consensus_framework.result.saved_agent import agent_from, agent_record
from consensus_framework.result.saved_topology import topology_from, topology_record
from consensus_framework.topology.base import Topology

FORMAT = "consensus-design"
VERSION = 1
# Relative differences that another machine's rounding explains: in c·K, and in K from H.
_SAME_PRODUCT = 1e-12
_SAME_SOLUTION = 1e-6
# It may also prove only the next looser bound, which is this share of 1 − decay higher.
_NEXT_PROOF = 0.012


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
        if not np.allclose(self.gain, self.proposal.gain, rtol=_SAME_PRODUCT, atol=0):
            return "Its gain is not its c times its K."
        if (
            q is not None
            and np.abs(q.K - self.proposal.K).max() > _SAME_SOLUTION * np.abs(q.K).max()
        ):
            return "Its K is not that of its Q-function."
        if certificate is None:
            return ""
        proved = certificate.decay_bound or certificate.decay
        slack = 10 * (proved - certificate.decay) + _NEXT_PROOF * abs(1 - self.decay)
        if certificate.decay > self.decay + slack:
            return f"It records a decay of {self.decay:.6g}, but has {certificate.decay:.6g}."
        return ""

    def audited(self, certificate: Certificate, same_problem: bool) -> Certificate:
        """The certificate of this file's gain, failed if the file disagrees with it."""
        fault = self.discrepancy(certificate if same_problem else None)
        if not (fault and certificate.holds):
            return certificate
        reason = f"The file was edited after it was saved. {fault}"
        return attrs.evolve(
            certificate, decay_bound=None, find_c_range=None, _margins=None, reason=reason
        )


def save(figures: Figures, path: PathLike) -> None:
    write_files({path: encode(figures)})


def encode(figures: Figures) -> bytes:
    design = figures.design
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
        "warnings": figures.warnings,
        "route": design.route,
        "notes": design._proposal.notes,
        "q_function": None if q is None else {"H": q.H, "Q": q.Q, "gamma": q.gamma, "mu": q.mu},
        "coupling": None
        if coupling is None
        else {"c": coupling.c, "beta": coupling.beta, "alphas": coupling.alphas},
        "formation": None if design.formation is None else design.formation.offsets,
        "agent": agent_record(design.agent),
        "topology": topology_record(design.topology),
    }
    lines = (
        f'  "{key}": {json.dumps(value, default=lambda array: array.tolist(), allow_nan=False)}'
        for key, value in record.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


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
    agent, q, coupling = agent_from(record["agent"]), record["q_function"], record["coupling"]
    gain, K = (_checks.gain_matrix(record[key], key, agent.n, agent.m) for key in ("gain", "K"))
    q_function = None if q is None else QFunction(q["H"], q["Q"], q["gamma"], q["mu"])
    if q_function is not None:
        _checks.gain_matrix(q_function.K, "The Q-function's K", agent.n, agent.m)
    proposal = Proposal(
        K,
        record["c"],
        tuple(map(str, record["route"])),
        q_function,
        None
        if coupling is None
        else Coupling(coupling["c"], beta=coupling["beta"], alphas=coupling["alphas"]),
        tuple(map(str, record["notes"])),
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
        topology_from(record["topology"]),
        _checks.rate(record["mu"]),
        proposal,
        gain,
        decay,
        offsets,
    )
