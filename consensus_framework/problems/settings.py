"""The settings of a problem: from a TOML file, and from flags that override it."""

from pathlib import Path
from typing import Any

from consensus_framework._files import PathLike
from consensus_framework.errors import InvalidInput
from consensus_framework.io.graphs.families import FAMILY
from consensus_framework.io.graphs.networks import GRAPH_KEYS
from consensus_framework.io.tables.documents import known_keys, read_document
from consensus_framework.io.tables.numbers import is_typed_matrix, unquoted
from consensus_framework.io.tables.text import suffix_of

Settings = dict[str, Any]

_DIALECT = ("variable", "sheet", "encoding", "decimal")
STAGES = ("designer", "coupling", "refiner")
KEYS = {
    "": (
        "mu",
        "objective",
        "Q",
        "gamma",
        *STAGES,
        "backend",
        "max_gain",
        "time_limit",
        "formation",
        "agent",
        "network",
        "simulation",
        "sweep",
    ),
    "agent": (
        "model",
        "data",
        "A",
        "B",
        "continuous",
        "dt",
        "states",
        "outputs",
        "inputs",
        "time",
        "lags",
        "noise_bound",
        "confidence",
        "offset",
        *_DIALECT,
    ),
    "network": (
        "file",
        "bounds",
        "leader",
        "kind",
        "weight",
        "ends",
        "reverse",
        "two_way",
        *_DIALECT,
        *GRAPH_KEYS,
    ),
    "simulation": (
        "steps",
        "seed",
        "x0",
        "process_noise",
        "sensor_noise",
        "saturation",
        "link_loss",
        "probing_steps",
    ),
    "sweep": ("mus", "gammas", "networks", "strategies", "backends", "seeds", "noise", "samples"),
}
FILE_KEYS = ("model", "data", "A", "B", "file", "Q", "formation", "x0")
_NUMBER_KEYS = (
    "mu",
    "gamma",
    "max_gain",
    "time_limit",
    "dt",
    "noise_bound",
    "confidence",
    "bounds",
    "mus",
    "gammas",
    "noise",
    "link_loss",
)
AGENT_SOURCES = ("model", "data", "A", "B", "type")


def read_settings(path: PathLike) -> Settings:
    """The file's tables, with checked keys, and with file names taken from its own folder."""
    if suffix_of(path) not in (".toml", ".json"):
        raise InvalidInput(
            f"{path} is no problem file, which ends in .toml. For a model or a log, use --model "
            "or --data."
        )

    def located(value: Any) -> Any:
        if isinstance(value, list):
            return [located(item) for item in value]
        is_file = (
            isinstance(value, str) and not is_typed_matrix(value) and not FAMILY.fullmatch(value)
        )
        return Path(path).parent / value if is_file else value

    def table(name: str, record: Any) -> Settings:
        if name == "network" and isinstance(record, str):
            record = {"file": record}
        if name == "agent" and isinstance(record, dict) and "type" in record:
            # A plugin checks its own keys.
            return record | ({"model": located(record["model"])} if "model" in record else {})
        known = known_keys(record, KEYS[name], f"{path}, [{name}]" if name else str(path))
        known |= {key: unquoted(known[key], key) for key in _NUMBER_KEYS if key in known}
        return known | {key: located(known[key]) for key in FILE_KEYS if key in known}

    settings = table("", read_document(path))
    settings |= {
        name: table(name, settings[name])
        for name in ("agent", "simulation", "sweep")
        if name in settings
    }
    for owner, key in ((settings, "network"), (settings.get("sweep", {}), "networks")):
        if key in owner:
            owner[key] = [
                table("network", entry)
                for entry in (owner[key] if isinstance(owner[key], list) else [owner[key]])
            ]
    return settings


def inheriting(entry: Settings, replaced: list[Settings]) -> Settings:
    """A network table, with the options that carry over from the one that it replaces."""
    if "bounds" in entry or not replaced:
        return entry
    old = replaced[0]
    if "file" in old and "file" in entry and Path(old["file"]) == Path(entry["file"]):
        return old | entry
    return {key: old[key] for key in ("leader", "two_way", "reverse") if key in old} | entry
