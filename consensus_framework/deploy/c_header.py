"""A design as a C99 header."""

import re
import textwrap
from collections.abc import Hashable, Iterable

import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework._text import printable
from consensus_framework.agents.base import input_delay_of, outputs_of, sensed_names, trim_of
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.plants import Tap
from consensus_framework.laws.controller import is_one_sided, is_static
from consensus_framework.loops.conditions import delay_steps
from consensus_framework.loops.formation import Formation, places
from consensus_framework.result.design import Design
from consensus_framework.result.fleet_design import FleetDesign
from consensus_framework.result.node import STEPS_AHEAD, origin_of, sensed
from consensus_framework.result.places import Places
from consensus_framework.result.solution import Solution
from consensus_framework.result.steering import kept_on_restart, why_no_feedforward
from consensus_framework.result.summary import verdict
from consensus_framework.topology.network import Network

_MOST_TABLED_AGENTS = 1000
_MOST_TABLED_LINKS = 10_000
# Room in a node when the design names no network.
_USUAL_NEIGHBOURS = 8


def c_header(
    design: Design | FleetDesign, precision: str, prefix: str, agent: Hashable | None = None
) -> str:
    """For a fleet, that of one `agent`'s kind; or of every kind, with a number in the prefix."""
    if isinstance(design, Design):
        return _header(design, design, design.formation, None, precision, prefix)
    network, headers = design.topology.networks[0], []
    offsets = design._offsets_on(network)
    for index in range(len(design._kinds)) if agent is None else [design._index_of(agent)]:
        member, own = design._members[index], set(design._kinds[index].labels)
        formation = places(member.agent, design.agent.agree_on, offsets)
        rows = [label in own for label in network.labels]
        named = f"{prefix}{index + 1}" if agent is None and len(design._kinds) > 1 else prefix
        headers.append(_header(design, member, formation, rows, precision, named))
    return "\n".join(headers)


def _header(
    whole: Design | FleetDesign,
    design: Solution,
    formation: Formation | None,
    served: list[bool] | None,
    precision: str,
    prefix: str,
) -> str:
    """`served` says which agents of a fleet run this controller."""
    import jinja2

    if precision not in ("float", "double"):
        raise _checks.unknown_name("precision", precision, ("float", "double"))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
        raise InvalidInput(
            f"The prefix {prefix!r} is no C name: use letters, digits and _, starting with a "
            "letter."
        )

    def literals(vector: Array) -> list[str]:
        if precision == "float" and np.abs(vector).max() > np.finfo(np.float32).max:
            raise InvalidInput("The design holds numbers too large for float. Export it as double.")
        literal = "{:.8e}f" if precision == "float" else "{!r}"
        values = vector.astype(np.float32 if precision == "float" else np.float64).tolist()
        return list(map(literal.format, values))

    def rows(matrix: Array) -> str:
        return ",\n".join("    {" + ", ".join(literals(row)) + "}" for row in matrix)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("consensus_framework", "deploy"),
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "comment": _comment,
        "rows": rows,
        "literals": literals,
        "listed": _listed,
    }
    agent = design.agent
    certificate = whole.certificate
    controller = design.controller
    networks = design.topology.networks
    tables = _link_tables(networks[0]) if networks else None
    moves = _places(whole, design)
    plan, base = moves.linear(), moves.base
    return environment.get_template("header.h.jinja").render(
        p=prefix,
        P=prefix.upper(),
        real=precision,
        verdict=verdict(certificate, agent.dt),
        basis=f"{certificate.basis}: {certificate.claims[0].assumption}",
        claims=certificate.claims,
        warnings=whole.warnings,
        served=served,
        states=sensed_names(agent),
        measured=agent.measured_names,
        has_outputs=outputs_of(agent) is not None,
        inputs=agent.input_names,
        trim=trim_of(agent),
        dt=agent.dt,
        controller=controller,
        is_static=is_static(controller),
        one_sided=is_one_sided(controller),
        origin=origin_of(design),
        delay=delay_steps(design.conditions, agent.dt),
        input_delay=input_delay_of(agent),
        ahead=STEPS_AHEAD,
        no_feedforward=why_no_feedforward(design),
        kept=kept_on_restart(controller),
        place_names=moves.names,
        plan=plan,
        place_states=np.c_[
            sensed(agent, plan.states.T).T, sensed(agent, base.offsets[0]) + origin_of(design)
        ],
        place_inputs=np.c_[plan.inputs, base.feedforward[0] + trim_of(agent)],
        formation=formation,
        offsets=sensed(agent, formation.offsets) if formation else None,
        labels=networks[0].labels if formation or tables else (),
        several_networks=len(networks) > 1,
        tables=tables,
        most_neighbours=max(map(_most_neighbours, networks), default=_USUAL_NEIGHBOURS),
        taps=agent.taps,
        lags=max(map(_rows_of_history, agent.taps), default=0),
    )


def _places(whole: Design | FleetDesign, design: Solution) -> Places:
    network = next(iter(design.topology.networks), None)
    if isinstance(whole, FleetDesign):
        return Places(design.agent, network, whole.formation, whole.agent.agree_on)
    return Places(design.agent, network, whole.formation.offsets if whole.formation else None)


def _link_tables(network: Network) -> dict[str, object] | None:
    """Who listens to whom, in compressed rows; None if that would make the header large."""
    links = network.adjacency.sorted_indices()
    if network.size > _MOST_TABLED_AGENTS or links.nnz > _MOST_TABLED_LINKS:
        return None
    return {"first": links.indptr, "senders": links.indices, "weights": links.data}


def _most_neighbours(network: Network) -> int:
    return int(np.diff(network.adjacency.indptr).max())


def _listed(values: Iterable[object]) -> str:
    text = ", ".join(map(str, values))
    return textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    ")


def _rows_of_history(tap: Tap) -> int:
    """Row 0 holds the present output, but the input of one step ago."""
    return tap.delay + 1 if tap.signal == "output" else tap.delay


def _comment(text: object) -> str:
    """ASCII that can neither end a C comment, nor open one, nor form a trigraph."""
    plain = printable(text).encode("ascii", "backslashreplace").decode()
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain).rstrip("\\ ")
