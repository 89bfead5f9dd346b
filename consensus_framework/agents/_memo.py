"""Costly results that an agent hands on to its copies."""

import hashlib
import pickle
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Each function's last result, with a digest of the arguments, which may be large."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[bytes, Any]] = {}

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        """``function(*arguments)``, computed only if the arguments have changed."""
        digest = _digest(arguments)
        last = self._last.get(function.__name__)
        if last is None or last[0] != digest:
            last = self._last[function.__name__] = digest, function(*arguments)
        result: T = last[1]
        return result


def _digest(value: object) -> bytes:
    arrays: list[pickle.PickleBuffer] = []
    digest = hashlib.sha256(pickle.dumps(value, protocol=5, buffer_callback=arrays.append))
    for array in arrays:
        digest.update(array.raw())
    return digest.digest()
