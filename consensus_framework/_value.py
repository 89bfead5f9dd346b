"""What makes every agent, topology and stage a value, however its class is written."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, Self, TypeVar

import attrs
import numpy as np

from consensus_framework.errors import InvalidInput


class Value:
    """Parent of a frozen attrs class, the base, whose subclasses use attrs or dataclasses."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # attrs and dataclasses keep the methods that a class has. Their own fail on arrays.
        for name in ("__eq__", "__hash__"):
            if getattr(cls, name) is getattr(Value, name):
                setattr(cls, name, getattr(Value, name))
        if "__init__" in vars(cls):
            cls.__init__ = _explaining_assignment(cls.__init__)  # type: ignore[method-assign]

    def __new__(cls, *_: Any, **__: Any) -> Self:
        """Start from the base's defaults, as a dataclass's constructor sets only its own."""
        options = vars(cls).get("__dataclass_params__")
        if options is not None and not options.frozen:
            raise _not_frozen(cls)
        value = super().__new__(cls)
        for field in _attrs_fields(_base(cls)):
            if not hasattr(cls, field.name):
                vars(value)[field.name] = _default(field)
        return value

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return _same(_compared(self), _compared(other))

    def __hash__(self) -> int:
        return hash(type(self))  # fields may be arrays, which have no hash


V = TypeVar("V", bound=Value)


def changed(value: V, **changes: object) -> V:
    """A copy with new values for the base's fields, given by their names in its constructor."""
    cls: type[Any] = type(value)
    base = _base(cls)
    if _takes_its_fields_back(cls, base):
        return attrs.evolve(value, **changes)  # type: ignore[misc]
    # This constructor cannot be called again. What it made is kept, and the base's runs anew.
    twin = copy.copy(value)
    for name in set(vars(twin)) - set(_field_names(cls)):
        if isinstance(getattr(cls, name, None), functools.cached_property):
            del vars(twin)[name]
    kept = {field.alias: getattr(value, field.name) for field in attrs.fields(base)}
    base.__init__(twin, **kept | changes)
    return twin


def _base(cls: type[Any]) -> type[Any]:
    return next(parent for parent in cls.__mro__ if Value in parent.__bases__)


def _takes_its_fields_back(cls: type[Any], base: type[Any]) -> bool:
    """Whether the constructor takes the fields, needs no more, and stores its own unconverted."""
    fields = [field for field in attrs.fields(cls) if field.init]
    own = [field for field in fields if field.name not in attrs.fields_dict(base)]
    parameters = inspect.signature(cls).parameters
    extra = [p for name, p in parameters.items() if name not in {field.alias for field in fields}]
    hook = "__attrs_post_init__"
    return (
        {field.alias for field in fields} <= set(parameters)
        and all(p.default is None for p in extra)
        and not any(field.converter for field in own)
        and getattr(cls, hook, None) is getattr(base, hook, None)
    )


def _not_frozen(cls: type) -> InvalidInput:
    return InvalidInput(
        f"{cls.__name__} assigns to its attributes, but its base is frozen. Write @attrs.frozen "
        "or @dataclasses.dataclass(frozen=True) above the class, and list its parameters as "
        "fields, such as `mass: float = 1.0`, in place of an __init__."
    )


def _explaining_assignment(init: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(init)
    def explaining(self: object, /, *arguments: Any, **options: Any) -> None:
        try:
            init(self, *arguments, **options)
        except attrs.exceptions.FrozenInstanceError as error:
            raise _not_frozen(type(self)) from error

    return explaining


def _attrs_fields(cls: type[Any]) -> tuple[Any, ...]:
    return tuple(attrs.fields(cls))


def _default(field: Any) -> object:
    factory = getattr(field.default, "factory", None)
    return field.default if factory is None else factory()


def _dataclass_fields(cls: type[Any]) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()


def _field_names(cls: type[Any]) -> list[str]:
    return [field.name for field in (*attrs.fields(cls), *_dataclass_fields(cls))]


def _compared(value: object) -> list[object]:
    """The values of the fields that count in a comparison."""
    parts = [getattr(value, f.name) for f in _dataclass_fields(type(value)) if f.compare]
    for field in _attrs_fields(type(value)):
        if field.eq:
            part = getattr(value, field.name)
            parts.append(part if field.eq_key is None else field.eq_key(part))
    return parts


def _same(a: Any, b: Any) -> bool:
    """Equality that looks inside arrays, also where lists, tuples or dicts hold them."""
    if a is b:
        return True
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return False
    if isinstance(a, list | tuple) and type(a) is type(b):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    return bool(a == b)
