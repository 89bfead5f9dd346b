"""Seeded random designs, each claim of which is judged by the independent `oracle`.

Case k of a seed is always the same problem: ``--case k`` shows it. A fault sets the exit code.
Searches are cut short, since a refusal can take a hundred times as long as a design. Which gain
is found then depends on the machine; ``--time-limit 0`` searches in full, and repeats exactly.
"""

import argparse
import itertools
import math
import re
import statistics
import time
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import oracle
from common import print_table

import consensus_framework as cf

SHAPES = ("undirected", "acyclic", "symmetrisable", "directed ring", "digraph", "groups", "leader")
NETWORKS = ("undirected", *SHAPES, "family", "bounds")
METHODS = {"default": 0.7, "weights": 0.06, "speed": 0.03, "energy": 0.03, "pipeline": 0.06}
METHODS["verify"] = 1 - sum(METHODS.values())
DELAY_LIMIT = 200
# Networks with more states than this are judged mode by mode, on the mean and without mismatch.
LARGEST_LOOP = 80
ROUNDING = 1e-6
# The ends of a gain margin come from bisection, so they are judged this far inside or outside.
MARGIN_ROUNDING = 2e-3


@dataclass
class Case:
    """A problem as the package is told it, and the true networks that it stands for."""

    kinds: dict
    agent: object
    topology: object
    conditions: object
    options: dict
    outputs: np.ndarray
    loops: list


@dataclass
class Outcome:
    kinds: dict
    refusal: str = ""
    faults: list = field(default_factory=list)
    judged: list = field(default_factory=list)
    conservatism: float | None = None
    gain: list | None = None
    seconds: float = 0.0
    oracle_seconds: float = 0.0

    def expect(self, claim, holds, detail):
        self.judged.append(claim)
        if not holds:
            self.faults.append((claim, detail))


def random_plant(rng, kind):
    n = int(rng.choice([1, 2, 3], p=[0.35, 0.5, 0.15]))
    B = rng.standard_normal((n, 2 if n > 1 and rng.random() < 0.3 else 1))
    if kind == "marginal" and rng.random() < 0.5:
        return np.eye(n) + rng.uniform(0.05, 0.5) * np.eye(n, k=1), B
    A = rng.standard_normal((n, n))
    radii = {
        "stable": rng.uniform(0.6, 0.99),
        "marginal": 1,
        "unstable": 1 + 10 ** rng.uniform(-3, -1),
    }
    return A * radii[kind] / oracle.radius(A), B


def random_weights(rng, shape, size):
    """Weights with a spanning tree, in which row i lists whom agent i hears."""
    weights = np.exp(rng.choice([0, 0.3, 0.8]) * rng.standard_normal((size, size)))
    extra = (rng.random((size, size)) < rng.choice([0, 0.4, 0.9])) & ~np.eye(size, dtype=bool)
    tree = np.eye(size, k=-1, dtype=bool)
    if rng.random() < 0.5:
        tree[1:] = np.eye(size, dtype=bool)[rng.integers(np.arange(1, size))]
    ring = np.roll(np.eye(size, dtype=bool), 1, axis=0)
    acyclic = weights * np.tril(tree | extra)
    if shape == "groups":
        group = np.sort(rng.permutation(size) % rng.integers(2, 4))
        return acyclic + weights * np.triu(group[:, None] == group, 1)
    return {
        "undirected": acyclic + acyclic.T,
        "acyclic": acyclic,
        "symmetrisable": rng.uniform(0.4, 2, (size, 1)) * (acyclic + acyclic.T),
        "directed ring": weights * ring,
        "digraph": weights * (ring | extra),
    }[shape]


def random_network(rng, shape, size, scale):
    if shape == "leader":
        followers = random_network(rng, rng.choice(SHAPES[:5]), max(size - 1, 2), scale)
        pinned = [k for k in followers.labels if followers.influence[k] > 0 or rng.random() < 0.5]
        pinned = pinned[: rng.integers(1, size)]
        weights = {k: scale * rng.uniform(0.5, 2) for k in pinned}
        return followers.with_leader(weights | {int(followers.influence.argmax()): scale})
    order = rng.permutation(size)
    return cf.Network.from_adjacency(scale * random_weights(rng, shape, size)[order][:, order])


def random_topology(rng, kind):
    """A topology, and the weights of networks for which its claims must hold."""
    size = int(rng.choice([2, 3, 4, 5, 6], p=[0.1, 0.35, 0.35, 0.15, 0.05]))
    scale = 10 ** rng.uniform(-1, 0.7)
    shapes = [kind]
    if kind in ("family", "bounds"):
        mixed = kind == "family" and rng.random() < 0.4
        shapes = rng.choice(SHAPES[:6], 2) if mixed else ["undirected"] * 2
    networks = [random_network(rng, shape, size, scale) for shape in shapes]
    weights = [network.adjacency.toarray() for network in networks]
    if kind == "bounds":
        modes = np.array([np.linalg.eigvalsh(oracle.laplacian(each))[1:] for each in weights])
        # A pair has the heaviest link that a mode allows, and so suffers most from loss.
        pairs = [mode / 2 * (1 - np.eye(2)) for mode in (modes.min(), modes.max())]
        return cf.SpectrumBounds(modes.min(), modes.max()), weights + pairs
    return cf.NetworkFamily(networks) if kind == "family" else networks[0], weights


def logged_agent(rng, A, B):
    """A log with noise on its bound: random, or aligned to make the plant look calmer."""
    level = 10 ** rng.uniform(-3, -1.3)
    aligned = rng.random() < 0.5
    inputs = rng.standard_normal((40, B.shape[1]))
    states = [rng.standard_normal(len(A))]
    for u in inputs:
        noise = -A @ states[-1] if aligned else rng.standard_normal(len(A))
        states.append(A @ states[-1] + B @ u + level * noise / np.linalg.norm(noise))
    return cf.DataAgent(states, inputs, cf.BoundedNoise(level * (1 + ROUNDING)))


def random_case(rng):
    kinds = {
        "plant": str(rng.choice(["stable", "marginal", "unstable"], p=[0.4, 0.35, 0.25])),
        "network": str(rng.choice(NETWORKS)),
        "method": str(rng.choice(list(METHODS), p=list(METHODS.values()))),
        "agent": "log" if rng.random() < 0.1 else "model",
    }
    A, B = random_plant(rng, kinds["plant"])
    n, m = B.shape
    input_delay = int(rng.choice([0, 1, 2], p=[0.8, 0.15, 0.05]))
    if kinds["agent"] == "log":
        input_delay = 0
        agent = logged_agent(rng, A, B)
    else:
        agent = cf.LinearAgent(A, B, input_delay=input_delay)
    outputs = np.eye(n)
    if n > 1 and rng.random() < 0.15:
        outputs = rng.standard_normal((rng.integers(1, n + 1), n))
        agent = agent.with_outputs(outputs)
        kinds["agent"] += ", outputs"

    topology, weights = random_topology(rng, kinds["network"])
    drawn = {
        "delay": int(rng.choice([1, 2, 3, 6], p=[0.5, 0.3, 0.15, 0.05])),
        "link_loss": float(rng.choice([0.02, 0.1, 0.3, 0.6], p=[0.2, 0.4, 0.3, 0.1])),
        "mismatch": float(rng.choice([0.02, 0.1, 0.2, 0.4], p=[0.3, 0.4, 0.2, 0.1])),
    }
    stated = {name: value for name, value in drawn.items() if rng.random() < 0.4}
    kinds["conditions"] = ", ".join(stated) or "none"
    conditions = cf.Conditions(**stated)

    options = {}
    if rng.random() < 0.3:
        options["settle"] = int(rng.choice([30, 100, 400]))
    if kinds["network"] != "bounds" and rng.random() < 0.2:
        limit = 10 ** rng.uniform(-0.5, 0.7, rng.choice([1, m]))
        options["require"] = [cf.InputLimit(limit, rng.uniform(0.2, 1, rng.choice([1, n])))]
    idle = np.zeros((m, n))
    loops = [
        oracle.Loop(A, B, idle, each, conditions.delay, input_delay, conditions.link_loss)
        for each in weights
    ]
    return Case(kinds, agent, topology, conditions, options, outputs, loops)


def solve(rng, case, time_limit):
    """The gain, its certificate, and the design if there is one."""
    method = case.kinds["method"]
    problem = (case.agent, case.topology)
    options = case.options | {"conditions": case.conditions}
    if method == "verify":
        delayed = cf.Conditions(case.conditions.delay)
        gain = cf.design(*problem, conditions=delayed, time_limit=time_limit).gain
        gain = gain * rng.uniform(0.5, 1.4) * (1 + 0.1 * rng.standard_normal(gain.shape))
        return gain, cf.verify(*problem, gain, **options), None
    if method == "pipeline":
        design = cf.ConsensusDesignPipeline("riccati", "spectral").run(*problem, **options)
    else:
        if method == "weights":
            options["R"] = 10 ** rng.uniform(-1, 2, case.agent.m)
        elif method != "default":
            options["objective"] = method
        design = cf.design(*problem, time_limit=time_limit, **options)
    return design.gain, design.certificate, design


def mismatches(rng, loop, size):
    """Constant mismatches to try: one that harms the mean most, and for loss, the strongest."""
    if not size:
        return [None]
    harmful = oracle.harmful_mismatch(rng, loop, size)[0]
    if not loop.loss:
        return [harmful]
    return [harmful, np.broadcast_to(size * np.eye(loop.B.shape[1]), harmful.shape)]


def slower_than(rng, loops, rate, size=0.0):
    """Whether the oracle finds a network, a loss and a constant mismatch that miss `rate`."""
    for group in (group for loop in loops for group in loop.groups()):
        if len(group.basis) * len(group.agent[0]) > LARGEST_LOOP:
            if group.modal_decay() > rate:
                return True
        elif any(group.slower_than(rate, each) for each in mismatches(rng, group, size)):
            return True
    return False


def judge_decay(rng, outcome, loops, certificate, size):
    claimed = certificate.decay
    groups = [group for loop in loops for group in loop.groups()]
    tried = [(group, each) for group in groups for each in mismatches(rng, group, size)]
    missed = any(group.slower_than(claimed + ROUNDING, each) for group, each in tried)
    group, mismatch = max(tried, key=lambda pair: oracle.radius(pair[0].mean(pair[1])))
    true = group.decay(mismatch)
    for pair in tried:
        if pair[0].slower_than(true + ROUNDING, pair[1]):
            group, mismatch = pair
            true = group.decay(mismatch)
    if size:
        varying = oracle.harmful_mismatch(rng, group, size, period=rng.choice([2, 3, 4, 6, 12]))
        periodic = oracle.periodic_decay([(group, each) for each in varying])
        missed = missed or periodic > claimed + ROUNDING
        true = max(true, periodic)
    outcome.expect("decay", not missed, f"claimed {claimed:.7f}, found {true:.7f}")
    outcome.expect("rate", claimed < 1 / certificate.mu, f"{claimed} for mu = {certificate.mu}")
    # Below this a decay is mostly the rounding of a repeated eigenvalue, and steps mean little.
    if 0.1 < true < 1:
        outcome.conservatism = math.log(true) / math.log(claimed)


def judge_switching(rng, outcome, loops, certificate, size):
    first, second = loops[:2]
    for dwell in (1, rng.integers(2, 6)):
        turns = [first] * dwell + [second] * rng.integers(1, dwell + 1)
        schedule = [(loop, oracle.random_mismatch(rng, loop, size)) for loop in turns]
        true = oracle.periodic_decay(schedule)
        outcome.expect("switching", true < 1 / certificate.mu, f"found {true:.7f}")


def judge_delay_margin(rng, outcome, loops, margin, size, exact):
    def diverges(extra, rate):
        later = [replace(loop, delay=loop.delay + extra) for loop in loops]
        return slower_than(rng, later, rate, size)

    if margin:
        first = loops[0]
        sample = {*range(1, min(margin, 3) + 1), int(rng.integers(1, min(margin, 20) + 1))}
        at_limit = first.delay + first.input_delay + margin >= DELAY_LIMIT
        # The longest delays cost the oracle more than a design, so only some are tried.
        if not at_limit or rng.random() < 0.1:
            sample.add(margin)
        for extra in sorted(sample):
            holds = not diverges(extra, 1 + ROUNDING)
            outcome.expect("delay margin", holds, f"claimed {margin}, diverges at {extra}")
        if at_limit:
            return
    if exact:
        holds = diverges(margin + 1, 1 - ROUNDING)
        outcome.expect("delay margin is whole", holds, f"claimed {margin}, but one more converges")


def judge_gain_margin(rng, outcome, loops, margin, size):
    low, high = margin
    outcome.expect("gain margin", low <= 1 <= high, f"{margin} leaves out the gain itself")
    low = min(low + MARGIN_ROUNDING, 1)
    high = max(min(high, 1e3) * (1 - MARGIN_ROUNDING), 1)
    for factor in (low, rng.uniform(low, high), high):
        scaled = [replace(loop, feedback=factor * loop.feedback) for loop in loops]
        holds = not slower_than(rng, scaled, 1 + ROUNDING, size)
        outcome.expect("gain margin", holds, f"claimed {margin}, diverges at {factor}")


def judge_input(rng, outcome, loops, requirement, claim, size):
    """The limit is on the input asked for, under whatever mismatch the claim says it covers."""
    narrowed = re.search(r"differ by up to ([\d.e-]+) %", claim.assumption)
    apart = float(narrowed[1]) / 100 if narrowed else size
    n, m = loops[0].B.shape
    spread = np.broadcast_to(requirement.spread, n)
    worst = 0.0
    for loop in loops:
        tried = [None]
        if size:
            alike = [*oracle.random_mismatch(rng, loop, size, 2)[:, 0], size * np.eye(m)]
            tried += [np.tile(each, (len(loop.weights), 1, 1)) for each in (*alike, -alike[-1])]
            tried += list(oracle.random_mismatch(rng, loop, apart, 6))
        for loss, mismatch in itertools.product({0.0, loop.loss}, tried):
            peaks = oracle.input_peaks(replace(loop, loss=loss), spread, mismatch)
            worst = max(worst, (peaks / requirement.limit).max())
    share = claim.value / claim.limit
    holds = worst <= min(share, 1) * (1 + ROUNDING)
    outcome.expect("input", holds, f"claimed {share:.6f} of the limit, found {worst:.6f}")


def judge_transients(outcome, loops, design):
    states, inputs = zip(*map(oracle.from_start, loops), strict=True)
    settling = [oracle.settling_steps(each) for each in states]
    if None in settling:
        return
    for name, true in (
        ("overshoot", max(map(oracle.peak_norm, states))),
        ("peak_input", max(map(oracle.peak_norm, inputs))),
        ("settling_steps", max(settling)),
    ):
        claimed = getattr(design, name)
        if design.peaks_are_exact:
            holds = math.isclose(claimed, true, rel_tol=1e-4, abs_tol=1e-12)
        else:
            holds = claimed <= true * (1 + 1e-4)
        outcome.expect(name, holds, f"claimed {claimed}, found {true}")


def judge(rng, outcome, case, gain, certificate, design):
    loops = [replace(loop, feedback=gain @ case.outputs) for loop in case.loops]
    size = case.conditions.mismatch
    known = certificate.basis == "model" and case.kinds["network"] != "bounds"
    exact = known and not size and not case.conditions.link_loss
    judge_decay(rng, outcome, loops, certificate, size)
    if certificate.switching:
        judge_switching(rng, outcome, loops, certificate, size)
    judge_delay_margin(rng, outcome, loops, certificate.delay_margin, size, exact)
    required = case.options.get("require", [])
    for requirement, claim in zip(required, certificate.claims[1:], strict=True):
        if certificate.basis == "model" or "fitted" not in claim.assumption:
            judge_input(rng, outcome, loops, requirement, claim, size)
    if design is not None:
        judge_gain_margin(rng, outcome, loops, design.gain_margin, size)
        if known:
            judge_transients(outcome, loops, design)


def run_case(seed, index, time_limit=None, blind=False, figures_every=1):
    """With `blind`, the package is not told the conditions, which the oracle should notice."""
    rng = np.random.default_rng([seed, index])
    case = random_case(rng)
    outcome = Outcome(case.kinds)
    start = time.process_time()
    try:
        told = replace(case, conditions=cf.Conditions()) if blind else case
        gain, certificate, design = solve(rng, told, time_limit)
        if not certificate.holds:
            outcome.refusal = "the gain fails"
        elif certificate.basis == "fit only":
            outcome.refusal = "fit only"
        elif design is not None:
            # The figures beside the certificate cost as much as a design, so some are judged.
            if index % figures_every:
                design = None
            else:
                _ = design.warnings, design.gain_margin, design.settling_steps
    except cf.InfeasibleDesign:
        outcome.refusal = "infeasible"
    except cf.InvalidInput as error:
        outcome.refusal = str(error)
    except Exception:
        outcome.refusal = "exception"
        outcome.faults.append(("exception", traceback.format_exc()))
    outcome.seconds = time.process_time() - start
    if not outcome.refusal:
        outcome.gain = gain.tolist()
        judge(rng, outcome, case, gain, certificate, design)
        outcome.oracle_seconds = time.process_time() - start - outcome.seconds
    return outcome


def hunt(run, designs, workers):
    """Outcomes of cases 0, 1, ... up to the one that returns the last of `designs` designs."""
    outcomes = []
    with ProcessPoolExecutor(workers) as pool:
        while missing := designs - sum(not outcome.refusal for outcome in outcomes):
            if len(outcomes) > 10 * designs + 100:
                raise SystemExit("Nearly every case is refused.")
            indices = range(len(outcomes), len(outcomes) + missing)
            for outcome in pool.map(run, indices):
                for claim, detail in outcome.faults:
                    print(
                        f"case {len(outcomes)}: {claim}: {detail}; gain {outcome.gain}", flush=True
                    )
                outcomes.append(outcome)
    return outcomes


def summarise(label, numbered):
    outcomes = list(numbered.values())
    ratios = {k: each.conservatism for k, each in numbered.items() if each.conservatism}
    loosest = max(ratios, key=ratios.get, default=None)
    slowest = max(numbered, key=lambda k: numbered[k].seconds)
    return (
        label,
        sum(not each.refusal for each in outcomes),
        sum(bool(each.refusal) for each in outcomes),
        sum(bool(each.faults) for each in outcomes),
        statistics.median(ratios.values()) if ratios else "",
        f"{ratios[loosest]:.3g} (case {loosest})" if ratios else "",
        statistics.mean(each.seconds for each in outcomes),
        f"{numbered[slowest].seconds:.3g} (case {slowest})",
    )


def report(outcomes):
    kinds = defaultdict(dict)
    for index, outcome in enumerate(outcomes):
        for aspect, kind in outcome.kinds.items():
            kinds[f"{aspect}: {kind}"][index] = outcome
    rows = [*sorted(kinds.items()), ("all", dict(enumerate(outcomes)))]
    counts = ["kind", "designs", "refusals", "false claims"]
    figures = ["steps claimed / found: median", "worst", "seconds: mean", "worst"]
    print_table(counts + figures, (summarise(*row) for row in rows))
    judged = Counter(claim for each in outcomes for claim in set(each.judged))
    false = Counter(claim for each in outcomes for claim in dict(each.faults))
    claims = sorted(judged | false)
    print_table(["claim", "designs", "false"], ((k, judged[k], false[k]) for k in claims))
    refusals = Counter(each.refusal[:100] for each in outcomes if each.refusal)
    print_table(["refusal", "cases"], refusals.most_common())
    package = sum(each.seconds for each in outcomes)
    judging = sum(each.oracle_seconds for each in outcomes)
    print(f"\n{package:.0f} s in the package, {judging:.0f} s in the oracle")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=10_000, help="refusals come on top")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--case", type=int, help="show this case alone")
    parser.add_argument("--blind", action="store_true", help="design without the conditions")
    parser.add_argument("--time-limit", type=float, default=0.2, help="seconds for each search")
    arguments = parser.parse_args()
    limit = arguments.time_limit or None
    run = partial(run_case, arguments.seed, time_limit=limit, blind=arguments.blind)
    if arguments.case is None:
        results = hunt(partial(run, figures_every=3), arguments.designs, arguments.workers)
        report(results)
    else:
        print(random_case(np.random.default_rng([arguments.seed, arguments.case])))
        results = [run(arguments.case)]
        print(results[0])
    raise SystemExit(any(result.faults for result in results))
