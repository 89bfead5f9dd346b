"""What users can rely on, read from the installed package, and the problems that show it."""

import enum
import inspect
import re
from concurrent.futures import ThreadPoolExecutor

import typer.main
from known import AGENT_3, NETWORK_3, independent_runs, ring

import consensus_framework as cf
from consensus_framework import testing
from consensus_framework.cli.app import app

JSON_COMMANDS = {
    "design": ["design", "-A", "1", "-B", "1", "--network", "ring:4", "--out", "d.json"],
    "verify": ["verify", "d.json", "--resilience"],
    "example": ["example", "paper-3"],
    "plugins": ["plugins"],
}


def parameters(function):
    """[name, kind, default] for each public parameter. A required one has no default."""
    return [
        [p.name, p.kind.name] + ([] if p.default is p.empty else [repr(p.default)])
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def python_names():
    """Each public name and member, with its parameters if it can be called."""
    found = {}
    for prefix, module in (("cf", cf), ("testing", testing)):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{prefix}.{name}"] = _parameters_if_any(value)
            if inspect.isclass(value):
                found |= {f"{prefix}.{name}.{key}": each for key, each in _members(value)}
    return found


def _parameters_if_any(value):
    if inspect.isclass(value):
        if issubclass(value, enum.Enum) or not inspect.isfunction(value.__init__):
            return None
    elif not (inspect.isfunction(value) or inspect.ismethod(value)):
        return None
    return parameters(value)


def _members(cls):
    fields = [field.name for field in getattr(cls, "__attrs_attrs__", ())]
    for key in sorted({*dir(cls), *fields} - set(dir(Exception))):
        if not key.startswith("_"):
            yield key, _parameters_if_any(getattr(cls, key, None))


def abstract_methods():
    classes = {name: getattr(cf, name) for name in cf.__all__}
    return {
        name: sorted(cls.__abstractmethods__)
        for name, cls in classes.items()
        if inspect.isabstract(cls)
    }


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        for name, command in commands.items()
    }


def json_keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, path)}
    if not isinstance(value, dict):
        return set()
    inner = (json_keys(item, f"{path}{key}.") for key, item in value.items())
    return {path + key for key in value}.union(*inner)


def c_declarations(header):
    """Macros, types, tables and function prototypes, without their bodies."""
    code = " ".join(re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL).split())
    patterns = (
        r"#define \w+",
        r"static inline \w+ \w+\([^)]*\)",
        r"static const \w+ \w+(?:\[\w+\])+",
        r"typedef (?:struct \{[^}]*\}|\w+) \w+",
    )
    return sorted(found for pattern in patterns for found in re.findall(pattern, code))


def sweeps(path, progress=None):
    """Two sweeps into one table, which between them use every kind of setting."""
    logged = cf.DataAgent.from_runs(independent_runs(AGENT_3, 60, 0.01))
    refined = cf.ConsensusDesignPipeline("riccati", "spectral", refiner=cf.SpeedRefiner())
    with ThreadPoolExecutor(1) as pool:
        shared = {"path": path, "executor": pool, "progress": progress}
        modelled = cf.run_sweep(
            AGENT_3,
            {"example": NETWORK_3, "range": cf.SpectrumBounds(1, 2)},
            strategies=["lqr", "convex-concave", "riccati+spectral+energy", refined],
            gammas=[10],
            Q=2,
            **shared,
        )
        noisy = cf.run_sweep(logged, ring(4), mus=[1, 1.1], seeds=[0, 1], noise=0.01, **shared)
    return modelled + noisy
