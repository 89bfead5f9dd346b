"""The plants that a log leaves open, in the saved format."""

from typing import Any

import numpy as np

from consensus_framework import _checks
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.plants import Actuator, Family, Plants, Tap
from consensus_framework.loops.setting import LARGEST_ORDER, MOST_DELAY

# A few bytes of a file can ask for any number of plants, so their count and memory are bounded.
_MOST_PLANTS = 20_000
_MOST_ENTRIES = 2**28


def plants_record(plants: Plants) -> dict[str, object]:
    return {
        "families": [_family_record(family) for family in plants.families],
        "noise": plants.noise,
        "input_sizes": plants.input_sizes,
        "halves": [_family_record(family) for family in plants.halves],
    }


def _family_record(family: Family) -> dict[str, object]:
    return {
        "system": family.system,
        "actuator": {"delay": family.actuator.delay, "lag": family.actuator.lag},
        "varied": family.varied,
        "root": family.root,
        "draws": family.draws,
    }


def plants_from(record: dict[str, Any], taps: tuple[Tap, ...], n: int, m: int) -> Plants:
    """For an agent with n states and m inputs."""
    noise, sizes = (_sizes(record[key], key) for key in ("noise", "input_sizes"))
    p = len(noise)
    if len(sizes) != m or (len(taps) or p) != n:
        raise InvalidInput(
            f"its plants have {p} outputs and {len(sizes)} inputs, which do not fit an agent with "
            f"{n} states and {m} inputs."
        )
    _require_formable(taps, p, m)
    families, halves = (
        tuple(_family(entry, 1 if taps else p, p, m) for entry in record[key])
        for key in ("families", "halves")
    )
    if not families or len(halves) > 2:
        raise InvalidInput("its plants need at least one family, and at most two halves.")
    _require_room((*families, *halves), taps, p, m)
    for family in (*families, *halves):
        _require_realisable(family, taps)
    return Plants(families, taps, noise, sizes, halves)


def _sizes(value: object, name: str) -> tuple[float, ...]:
    sizes = _checks.real_array(value, f"The plants' {name}")
    if sizes.ndim != 1 or sizes.min() <= 0:
        raise InvalidInput(f"The plants' {name} must be a list of positive numbers.")
    return tuple(sizes.tolist())


def _require_formable(taps: tuple[Tap, ...], p: int, m: int) -> None:
    for tap in taps:
        width, newest = {"output": (p, 0), "input": (m, 1)}.get(tap.signal, (0, 0))
        if tap.column >= width or not newest <= tap.delay <= LARGEST_ORDER or taps.count(tap) > 1:
            raise InvalidInput(f"its plants cannot form the state {tap!r:.80}.")


def _family(record: dict[str, Any], least_order: int, p: int, m: int) -> Family:
    system = np.atleast_2d(_checks.real_array(record["system"], "A plant's system"))
    order = len(system) - p
    if order < least_order or system.shape[1] != order + m:
        raise InvalidInput(
            f"a plant's system has shape {system.shape}, which is no [A B; C 0] of order "
            f"{least_order} or more with {m} inputs and {p} outputs."
        )
    actuator = _actuator(record["actuator"])
    varied = tuple(_checks.whole_number(k, "A varied entry", 0) for k in record["varied"])
    draws = _checks.whole_number(record["draws"], "draws", 0)
    if not (varied or draws):
        return Family(system, p, actuator)
    if not varied or len(set(varied)) < len(varied) or max(varied) >= system.size:
        raise InvalidInput("a plant's varied entries must be different entries of its system.")
    shape, layout = (len(varied), len(varied)), "a row and a column per varied entry"
    root = _checks.shaped_matrix(record["root"], "A plant's root", shape, layout)
    return Family(system, p, actuator, varied, root, draws)


def _actuator(record: dict[str, Any]) -> Actuator:
    delay = _checks.whole_number(record["delay"], "A plant's delay", 0)
    lag = _checks.real_number(record["lag"], "A plant's lag")
    if delay > MOST_DELAY or not 0 <= lag < 1:
        raise InvalidInput(
            f"a plant has the delay {delay!r:.20} and the lag {lag:g}. The delay can be up to "
            f"{MOST_DELAY} steps, and the lag is a pole from 0 to below 1."
        )
    return Actuator(delay, lag)


def _require_room(families: tuple[Family, ...], taps: tuple[Tap, ...], p: int, m: int) -> None:
    history = (p + m) * max((tap.delay + 1 for tap in taps), default=0)
    count = sum(family.draws + 1 for family in families)
    entries = sum(
        (family.draws + 1) * (family.order + history + m * (family.actuator.delay + 2)) ** 2
        for family in families
    )
    if count > _MOST_PLANTS or entries > _MOST_ENTRIES:
        raise InvalidInput(
            f"its draws are past the limit of {_MOST_PLANTS:,} plants, with {_MOST_ENTRIES:,} "
            "entries in all."
        )


def _require_realisable(family: Family, taps: tuple[Tap, ...]) -> None:
    try:
        with np.errstate(all="ignore"):
            largest = np.max([np.abs(np.hstack(plant)).max() for plant in family.realised(taps)])
    except ValueError:
        largest = np.inf
    if not largest <= _checks.LARGEST_VALUE:
        raise InvalidInput("a plant overflows, or its outputs depend on each other.")
