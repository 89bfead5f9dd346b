"""The rate, conditions and requirements in a problem's settings."""

import re
from collections.abc import Iterable
from typing import Any

import attrs

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.fleet import Fleet
from consensus_framework.errors import InvalidInput
from consensus_framework.io.tables.matrices import read_matrix
from consensus_framework.loops.conditions import IDEAL, Conditions
from consensus_framework.problems.settings import CONDITIONS, Settings, is_number_list, one_or_more
from consensus_framework.registry import Kind, create
from consensus_framework.requirements.base import Requirement
from consensus_framework.requirements.input_limit import InputLimit
from consensus_framework.requirements.string_stability import StringStability


def conditions_of(settings: Settings, earlier: Conditions = IDEAL) -> Conditions:
    """The `earlier` ones, but for what the settings state."""
    stated = {key: settings[key] for key in CONDITIONS if settings.get(key) is not None}
    return attrs.evolve(earlier, **stated)


def requirements_of(
    settings: Settings, agent: AgentModel | Fleet, earlier: Iterable[Requirement] = ()
) -> tuple[Requirement, ...]:
    """The `earlier` and the named ones. max_input and spread replace those of an input limit."""
    named = (created("requirement", entry) for entry in one_or_more(settings.get("require", [])))
    found = [*earlier, *named]
    if settings.get("string_stable") is not None:
        found = [each for each in found if type(each) is not StringStability]
        found += (
            [StringStability()] if _checks.flag(settings["string_stable"], "string_stable") else []
        )
    changes: dict[str, Any] = {}
    if settings.get("max_input") is not None:
        changes["limit"] = per_signal(settings["max_input"], "max_input", agent.input_names)
    if settings.get("spread") is not None:
        changes["spread"] = per_signal(settings["spread"], "spread", agent.state_names)
    if not changes:
        return tuple(found)
    if any(type(each) is InputLimit for each in earlier):
        return tuple(
            attrs.evolve(each, **changes) if type(each) is InputLimit else each for each in found
        )
    if len(changes) < 2:
        raise InvalidInput(
            "An input limit needs both max_input (--max-input) and spread (--spread): how far each "
            "state may start from a common one."
        )
    return (*found, InputLimit(**changes))


def created(kind: Kind, given: Any) -> Any:
    """What is given by its name, or by a table of its name and options."""
    options = dict(given) if isinstance(given, dict) else {"name": given}
    return create(kind, options.pop("name", ""), **options)


def per_signal(given: object, name: str, signals: tuple[str, ...]) -> Array:
    """One number or one for each signal, as a flat array."""
    if isinstance(given, str) and re.fullmatch(r"\d+,\d+", given.strip()):
        raise InvalidInput(
            f"{name} = {given} could be two numbers, or have a decimal comma. Type a list as "
            '"[3 1]", and decimals with a point.'
        )
    values = weight(given, name, signals)
    if values.ndim > 1:
        raise InvalidInput(
            f"{name} has shape {values.shape}, but needs one number, or one for each of "
            f"{', '.join(signals)}."
        )
    return values


def weight(given: object, name: str, signals: tuple[str, ...]) -> Array:
    """A scalar, a diagonal or a matrix over the signals."""
    matrix = read_matrix(f"[{given}]" if is_number_list(given) else given, name, signals, signals)
    return matrix.squeeze() if 1 in matrix.shape else matrix
