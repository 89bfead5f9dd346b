"""A design in an engineer's terms, for the terminal, the notebook and the report."""

import decimal
import math
import textwrap
from html import escape

from consensus_framework._durations import as_text as duration_text
from consensus_framework._durations import settling_text
from consensus_framework._text import aligned, named_values, printable
from consensus_framework.agents.base import AgentModel, outputs_of, sensed_names, trim_of
from consensus_framework.analysis.decay import steps_to_one_percent
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.result.evidence import evidence_facts
from consensus_framework.result.figures import Figures
from consensus_framework.result.halves import Halves
from consensus_framework.result.law_notes import law_facts, law_heading
from consensus_framework.result.solution import Solution
from consensus_framework.topology.base import Topology

_TELLING_BOUND = 0.01


def decay_text(decay: float, target: float = 1.0) -> str:
    """Enough digits to tell the decay from 1 and from its target."""
    gap = min(abs(1 - decay), abs(target - decay) or 1.0, 1.0)
    return f"{decay:.{min(16, max(4, 2 - math.floor(math.log10(gap or 1.0))))}f}"


def verdict(certificate: Certificate, dt: float | None = None) -> str:
    target = 1 / certificate.mu
    figures = f"decay {decay_text(certificate.decay, target)} per step"
    goal = f"the target of {decay_text(target)} (mu = {certificate.mu:.10g})"
    if dt is not None and certificate.holds:
        figures += f" (a factor of 100 in {settling_text(certificate.decay, dt)}, in the long run)"
        if certificate.mu > 1:
            goal = f"the target of {decay_text(target)} ({settling_text(target, dt)})"
    if not certificate.holds:
        return f"NOT MET: {certificate.reason}"
    if certificate.basis == "fit only":
        return f"NOT GUARANTEED: a fit to the log has {figures}, below {goal}."
    return f"CERTIFIED: {figures}, below {goal}."


def _steps(count: int, dt: float | None) -> str:
    return duration_text(count, None) + (
        f" ({duration_text(count, dt, 4)})" if dt and count else ""
    )


def describe_topology(topology: Topology) -> str:
    spectrum, networks = topology.spectrum, topology.networks
    if len(networks) == 1:
        kind = "directed" if networks[0].directed else "undirected"
        leader = ", one of them the leader" if networks[0].leader is not None else ""
        what = f"{networks[0].size:,} agents{leader}, {kind}"
    elif networks:
        what = f"{len(networks)} candidate networks"
    else:
        what = (
            "any undirected network"
            if spectrum.scope == "several undirected networks"
            else "given by its modes"
        )
    corners = spectrum.vertices
    modes = (
        f"modes {'within' if spectrum.enclosed else 'from'} {corners[0].real:.4g} to "
        f"{corners[-1].real:.4g}"
    )
    if corners.imag.any():
        modes += f", imaginary parts up to {corners.imag.max():.3g}"
    return f"{what}; {modes}; delta = {decay_text(spectrum.delta)}"


def _decays(certificate: Certificate) -> str:
    decay, nominal = decay_text(certificate.decay), decay_text(certificate.nominal_decay)
    if certificate.basis != "fit only":
        return f"{decay} guaranteed, {nominal} nominal"
    if certificate._margins is None or certificate._margins.setting.has_other_plants:
        return f"{decay} with the fit's uncertainty, {nominal} nominal"
    if certificate._margins.setting.disturbed:
        return f"{decay} for the fit under the conditions, {nominal} nominal"
    return f"{decay} for the fit alone"


def certificate_facts(
    certificate: Certificate, c: float, dt: float | None
) -> list[tuple[str, str]]:
    facts = []
    if certificate.basis in ("bounded noise", "statistical", "fit only"):
        facts.append(("Decay", _decays(certificate)))
    if (steps := steps_to_one_percent(certificate.decay)) is not None:
        facts.append(
            ("Steps to 1 %", f"about {_steps(steps, dt)} at that rate; overshoot adds to this")
        )
    static = certificate._margins is None or certificate._margins.setting.law is None
    if static and certificate.c_range is not None:
        facts.append(
            ("Range of c", f"c = {c:.6g}; the rate is kept from {interval(*certificate.c_range)}")
        )
    if certificate._margins is not None:
        margin, maybe_more = certificate._margins.delay
        further = f"{'at least ' if maybe_more else ''}{_steps(margin, dt)} of further delay"
        further += ", for agreement alone" if len(certificate.claims) > 1 else ""
        facts.append(("Delay margin", further if margin or maybe_more else "none"))
    rate, *others = certificate.claims
    facts.append(("Rests on", f"{certificate.basis}: {rate.assumption}"))
    for claim in others:
        figures = f"{claim.value:.4g}, within the limit of {claim.limit:g}"
        assumes = f"; assumes: {claim.assumption}" if claim.assumption else ""
        facts.append((f"Claim: {claim.name}", f"{figures}{assumes}"))
    if certificate.switching is not None and certificate.holds:
        scope = (
            "and also under switching between them (one common P)"
            if certificate.switching
            else "only; switching between them is not proved"
        )
        facts.append(("Holds for", f"each network kept fixed, {scope}"))
    return facts


def _measured_facts(figures: Figures) -> list[tuple[str, str]]:
    design, peaks = figures.design, figures.peaks
    of_fit = "" if design.agent.dynamics.known else ", for the fit"
    at_least = "" if peaks.exact else "at least "
    agree = "the agents still agree"
    if design.certificate.basis == "fit only":
        doubt = ", with its uncertainty," if design._setting.has_other_plants else ""
        agree = f"the fit{doubt} still agrees"
    if design._setting.disturbed or design._setting.has_other_plants:
        agree += " at least"
    directed = any(network.directed for network in design.topology.networks)
    total = "; on a digraph the true total can be far larger" if directed else ""
    setting, floor = design._setting, decay_text(figures.lower_bound)
    what = "static gain" if setting.law is None else "controller of this law"
    best = [("Best possible", f"no {what} can do better than decay {floor}{of_fit}")]
    # With delay, hidden states or memory, the bound is mostly next to nothing.
    if (setting.delay and not figures.lower_bound) or (
        (setting.dynamics.hidden or setting.law) and figures.lower_bound < _TELLING_BOUND
    ):
        best = []
    if setting.disturbed:
        of_fit += ", with the average loss" if setting.link_loss else ", with equal actuators"
    settling = f"{at_least}{_steps(peaks.settling, design.agent.dt)}"
    return [
        ("Settling", f"{settling} to stay within 1 % of the worst start{of_fit}"),
        ("Gain margin", f"{agree} from {interval(*figures.gain_margin)} times the gain"),
        *best,
        ("Overshoot", f"{at_least}{peaks.overshoot:.3g} times the initial disagreement{of_fit}"),
        ("Peak input", f"{at_least}{peaks.peak_input:.3g} per unit of disagreement{of_fit}"),
        *([figures.amplification.fact(of_fit)] if figures.amplification else []),
        ("Energy", f"{figures.energy:.4g} per mode{of_fit}{total}"),
    ]


def half_facts(halves: Halves) -> list[tuple[str, str]]:
    if not halves.decays:
        return []
    bound = "at most " if halves.bounds else ""
    decays = " and ".join(map(decay_text, halves.decays))
    return [("Halves", f"decay {bound}{decays} on separate fits to each half of the log")]


def trim_facts(agent: AgentModel) -> list[tuple[str, str]]:
    point = agent.dynamics.operating_point
    if point is None or not point.input.any():
        return []
    trim = named_values(agent.input_names, point.input)
    # A state formed from history only repeats its present outputs, and the trim.
    shown = [k for k in range(agent.n) if not (agent.taps and agent.taps[k].delay)]
    state = named_values([agent.state_names[k] for k in shown], point.state[shown])
    return [
        ("Trim", f"{trim}; every agent adds it to the law, a leader too, as nodes do"),
        ("Operating point", f"the trim holds {state}"),
    ]


def facts(figures: Figures) -> list[tuple[str, str]]:
    design, agent = figures.design, figures.design.agent
    rows = [
        *trim_facts(agent),
        *certificate_facts(design.certificate, design._proposal.c, agent.dt),
        *_measured_facts(figures),
        *law_facts(design),
        *evidence_facts(figures),
        *half_facts(figures.halves),
        ("Agent", f"n = {agent.n}, m = {agent.m}" + (f", dt = {agent.dt:g} s" if agent.dt else "")),
        ("Network", describe_topology(design.topology)),
        ("Route", " → ".join(design.route)),
    ]
    rows += [("Read from", source) for source in sources_of(design)]
    if (C := outputs_of(agent)) is not None:
        names = sensed_names(agent)
        mixed = "; ".join(" ".join(f"{entry:g}" for entry in row) for row in C)
        formed = "" if set(names) <= set(agent.state_names) else f", with C = [{mixed}]"
        rows.append(
            (
                "Outputs",
                f"the {'law' if design._form else 'gain'} acts on {', '.join(names)} alone{formed}",
            )
        )
    if agent.taps:
        rows.append(("State", f"at step k each agent stacks {', '.join(agent.state_names)}"))
    if design.formation is not None:
        largest = abs(design.formation.feedforward).max()
        held = (
            f"with feedforward inputs of up to {largest:.4g}" if largest else "without feedforward"
        )
        doubt = "" if agent.dynamics.plants is None else ", as closely as the log can tell"
        rows.append(("Formation", f"held {held}{doubt}"))
    return rows


def sources_of(design: Solution) -> list[str]:
    sources = [design.agent.source, *(network.source for network in design.topology.networks)]
    return list(filter(None, sources))


def interval(low: float, high: float) -> str:
    """Both ends rounded inwards."""
    digits = 4 + max(0, -math.floor(math.log10(max(1 - low / high, 1e-12))))
    ends = (
        float(decimal.Context(digits, rounding).create_decimal(end))
        for end, rounding in ((low, decimal.ROUND_CEILING), (high, decimal.ROUND_FLOOR))
    )
    return " to ".join("infinity" if end == math.inf else f"{end:.{digits}g}" for end in ends)


def gain_table(design: Solution) -> list[list[str]]:
    """Nine digits carry a float32 exactly."""
    rows = zip(design.agent.input_names, design.gain, strict=True)
    return [
        ["", *sensed_names(design.agent)],
        *([name, *(f"{x:.9g}" for x in row)] for name, row in rows),
    ]


def _gain_text(design: Solution) -> str:
    table = gain_table(design)
    if len(table[0]) > 7 and len(table[0]) > len(table):
        table = [list(column) for column in zip(*table, strict=True)]
    signal = "x" if outputs_of(design.agent) is None else "y"
    trim = "trim - " if trim_of(design.agent).any() else "-"
    heading = f"Gain c·K, for u_i = {trim}gain · sum_j a_ij ({signal}_i - {signal}_j)"
    transposed = ", shown transposed" if len(table) != design.agent.m + 1 else ""
    return f"{heading}{transposed}:\n{textwrap.indent(aligned(table, right=True), '  ')}"


def as_text(figures: Figures) -> str:
    design = figures.design
    return "\n\n".join(
        [
            verdict(design.certificate, design.agent.dt),
            printable(law_heading(design)) if design._form else _gain_text(design),
            aligned([list(row) for row in facts(figures)]),
        ]
    )


def as_html(figures: Figures) -> str:
    design = figures.design

    def safe(text: str) -> str:
        # A span around "$" keeps a notebook from reading the text as mathematics.
        return escape(printable(text)).replace("$", "<span>$</span>")

    def table(rows: list[list[str]]) -> str:
        cells = (
            "".join(f'<td style="text-align:left">{safe(cell)}</td>' for cell in row)
            for row in rows
        )
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"

    warnings = "".join(f"<p><b>Warning:</b> {safe(text)}</p>" for text in figures.warnings)
    law = f"<p>{safe(law_heading(design))}</p>" if design._form else table(gain_table(design))
    tables = law + table([list(row) for row in facts(figures)])
    heading = safe(verdict(design.certificate, design.agent.dt))
    return f"<div><p><b>{heading}</b></p>{warnings}{tables}</div>"
