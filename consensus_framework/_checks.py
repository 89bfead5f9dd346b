"""Turn what users pass into read-only float64 values, or say why that cannot be done."""

import difflib
import numbers
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from consensus_framework.errors import InvalidInput, SolverError

# Loose enough for matrices that have been through single precision.
INPUT_ROUNDING = 1e-6
# An entry and its mirror image are rounded apart, and often over several operations.
_ASYMMETRY = 10 * INPUT_ROUNDING
# A diagonal entry below this share of the largest entry is too small to judge its row by.
_NEGLIGIBLE_DIAGONAL = 1e-9
# An eigenvalue this little below zero, per state, is the eigensolver's own rounding.
_EIGENVALUE_ROUNDING = 1e-14
# Products of three such numbers stay finite.
LARGEST_VALUE = 1e100

ARRAY_EQ = attrs.cmp_using(eq=np.array_equal, require_same_type=False)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


def real_array(value: object, name: str, largest: float = LARGEST_VALUE) -> NDArray[np.float64]:
    """A read-only float64 copy of a number, vector or matrix."""
    if scipy.sparse.issparse(value):
        value = value.toarray()  # type: ignore[attr-defined]
    if isinstance(value, np.ma.MaskedArray) and np.ma.count_masked(value):
        raise InvalidInput(f"{name} has masked entries; every entry needs a value.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InvalidInput(f"{name} is ragged: its rows must all have the same length.") from None
    if array.dtype.kind == "c":
        raise InvalidInput(
            f"{name} is complex, but must be real. If the imaginary parts are only rounding, "
            "pass the real part."
        )
    if array.dtype.kind not in "biuf":
        _require_numbers(array, name)
    if array.ndim > 2:
        raise InvalidInput(f"{name} has shape {array.shape}, but at most two dimensions fit.")
    if array.size == 0:
        raise InvalidInput(f"{name} is empty.")
    try:
        array = np.array(array, dtype=np.float64, order="C")
    except OverflowError:
        raise InvalidInput(f"{name} holds a number too large for floating point.") from None
    _require_moderate(array, name, largest)
    array.flags.writeable = False
    return array


def _require_numbers(array: NDArray[Any], name: str) -> None:
    for entry in array.astype(object).flat:
        if isinstance(entry, list | tuple | np.ndarray):
            raise InvalidInput(f"{name} is ragged: its rows must all have the same length.")
        if not isinstance(entry, numbers.Real):
            raise InvalidInput(f"{name} must hold real numbers, but holds {entry!r:.60}.")


def _require_moderate(array: NDArray[np.float64], name: str, largest: float) -> None:
    bad = ~(np.abs(array) <= largest)
    if not bad.any():
        return
    index = np.unravel_index(bad.argmax(), array.shape)
    place = f"{name}[{', '.join(map(str, index))}]" if index else name
    if np.isfinite(array[index]):
        raise InvalidInput(f"{place} is {array[index]:g}, past the limit of {largest:g}. Rescale.")
    kind = "NaN" if np.isnan(array[index]) else "infinite"
    raise InvalidInput(f"{place} is {kind}; it must be a finite number.")


def any_matrix(value: object) -> NDArray[np.float64]:
    return np.atleast_2d(real_array(value, "A data matrix", sys.float_info.max))


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InvalidInput(f"{name} must be true or false, not {value!r:.60}.")
    return bool(value)


def switch(value: object, name: str) -> bool:
    """A stage's flag, which may also be given as 0 or 1."""
    return flag(bool(value) if isinstance(value, int) and value in (0, 1) else value, name)


def square_matrix(value: object, name: str) -> NDArray[np.float64]:
    given = real_array(value, name)
    matrix = np.atleast_2d(given)
    if matrix.shape[0] != matrix.shape[1]:
        raise InvalidInput(f"{name} must be square, but has shape {given.shape}.")
    return matrix


def shaped_matrix(
    value: object, name: str, shape: tuple[int, int], layout: str
) -> NDArray[np.float64]:
    """A matrix of a known shape. A flat list will do for a single row or column."""
    matrix = real_array(value, name)
    if matrix.ndim < 2 and 1 in shape and matrix.size == shape[0] * shape[1]:
        return matrix.reshape(shape)
    if matrix.shape != shape:
        hint = " It looks transposed." if matrix.shape == shape[::-1] else ""
        raise InvalidInput(f"{name} has shape {matrix.shape}, but needs {shape}: {layout}.{hint}")
    return matrix


def gain_matrix(value: object, name: str, n: int, m: int) -> NDArray[np.float64]:
    return shaped_matrix(value, name, (m, n), "a row per input and a column per state")


def real_number(value: object, name: str) -> float:
    if type(value) is float and abs(value) <= LARGEST_VALUE:
        return value
    if isinstance(value, bool | np.bool_):
        raise InvalidInput(f"{name} must be a number, not {value}.")
    array = real_array(value, name)
    if array.size != 1:
        raise InvalidInput(f"{name} must be a single number, but has shape {array.shape}.")
    return float(array.item())


def positive_number(value: object, name: str) -> float:
    number = real_number(value, name)
    if number <= 0:
        raise InvalidInput(f"{name} must be positive, but is {number:g}.")
    return number


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InvalidInput(f"{name} must be a whole number, {least} or more, not {value!r:.60}.")
    return int(value)


def random_generator(seed: object) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number(seed, "seed", 0))


def sample_time(dt: object) -> float | None:
    return None if dt is None else positive_number(dt, "The sample time dt")


def gain_bound(max_gain: object) -> float | None:
    return None if max_gain is None else positive_number(max_gain, "max_gain")


def rate(mu: object) -> float:
    value = real_number(mu, "mu")
    if value < 1:
        hint = f" For a decay below {value}, pass mu = {1 / value:.6g}." if value > 0 else ""
        raise InvalidInput(
            f"mu must be at least 1, but is {value}: the decay has to stay below 1/mu.{hint}"
        )
    return value


def input_weight(gamma: object) -> float:
    value = real_number(gamma, "gamma")
    if value < 0:
        raise InvalidInput(f"gamma weighs the input and cannot be negative, but is {value:g}.")
    return value


def state_weight(Q: object, n: int) -> NDArray[np.float64]:
    return weight_matrix(Q, n, "Q", "states")


def weight_matrix(value: object, n: int, name: str, signals: str) -> NDArray[np.float64]:
    """A semidefinite matrix, from None (identity), a scalar, a diagonal or a matrix."""
    given = real_array(1.0 if value is None else value, name)
    if given.shape not in {(), (n,), (n, n)}:
        raise InvalidInput(
            f"{name} has shape {given.shape}, but the agent has {n} {signals}: "
            f"give a scalar, {n} diagonal entries, or a {n}×{n} matrix."
        )
    matrix = given if given.ndim == 2 else given * np.eye(n)
    # Judge entries against their own diagonal, so that units do not decide.
    floor = _NEGLIGIBLE_DIAGONAL * np.abs(matrix).max()
    size = np.sqrt(np.maximum(np.diag(matrix), floor if floor > 0 else 1.0))
    scale = np.outer(size, size)
    asymmetry = np.abs(matrix - matrix.T) / scale
    if asymmetry.max() > _ASYMMETRY:
        i, j = np.unravel_index(asymmetry.argmax(), (n, n))
        raise InvalidInput(
            f"{name} must be symmetric, but {name}[{i}, {j}] = {matrix[i, j]:g} "
            f"and {name}[{j}, {i}] = {matrix[j, i]:g}."
        )
    matrix = (matrix + matrix.T) / 2
    values, vectors = np.linalg.eigh(matrix / scale)
    if values[0] < -INPUT_ROUNDING * n:
        raise InvalidInput(
            f"{name} must be positive semidefinite, but is indefinite: "
            f"it has the eigenvalue {np.linalg.eigvalsh(matrix)[0]:.4g}."
        )
    if values[0] < -_EIGENVALUE_ROUNDING * n:
        clipped = (vectors * values.clip(min=0)) @ vectors.T * scale
        matrix = (clipped + clipped.T) / 2
    return read_only(matrix)


def require_instance(value: object, kind: type, name: str, example: str) -> None:
    if not isinstance(value, kind):
        got = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InvalidInput(
            f"{name} must be an instance of {kind.__name__}, such as {example}; got {got}."
        )


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InvalidInput:
    """The error for a name that is not on a list, with the closest one suggested."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return InvalidInput(f"Unknown {kind} {name!r:.80}.{hint} Choose from: {listed}.")


@contextmanager
def blame(stage: str) -> Iterator[None]:
    """A stage's result that fails a check is the stage's fault, not the user's input."""
    try:
        yield
    except InvalidInput as error:
        raise SolverError(f"{stage} returned nothing usable. {error}") from None
