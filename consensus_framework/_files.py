"""Read and write files so that errors name the cause and nothing is lost."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from consensus_framework.errors import InvalidInput

PathLike: TypeAlias = str | os.PathLike[str]

LARGEST_FILE = 2**30


def read_bytes(path: PathLike) -> bytes:
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > LARGEST_FILE
            content = b"" if too_large else file.read(LARGEST_FILE + 1)
    except (OSError, ValueError, TypeError) as error:
        raise InvalidInput(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if too_large or len(content) > LARGEST_FILE:
        raise InvalidInput(f"{path} is past the limit of {LARGEST_FILE // 2**20} MiB for a file.")
    if not content.strip():
        raise InvalidInput(f"{path} is empty.")
    return content


def require_writable(path: PathLike) -> None:
    """Refuse early, before a long search, what could not be written afterwards."""
    target = Path(path)
    if target.is_dir():
        raise InvalidInput(f"Cannot write {path}: it is a folder.")
    if not target.resolve().parent.is_dir():
        raise InvalidInput(f"Cannot write {path}: the folder {target.parent} does not exist.")


def require_distinct(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Outputs must be writable, and must replace neither an input nor each other."""
    taken = {os.path.realpath(path) for path in inputs if path is not None}
    for path in (path for path in outputs if path is not None):
        require_writable(path)
        if os.path.realpath(path) in taken:
            raise InvalidInput(
                f"{path} is already an input or output of this run. Choose another name."
            )
        taken.add(os.path.realpath(path))


def write_files(contents: Mapping[PathLike, bytes]) -> None:
    """Write all files beside their targets first, so that a failure leaves the old ones intact."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            require_writable(path)
            if Path(path).exists() and not Path(path).is_file():
                Path(path).write_bytes(content)  # a pipe or a device must not be replaced
                continue
            target = Path(path).resolve()
            temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
            with temporary.open("xb") as file:
                staged[temporary] = target
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
        for temporary, path in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise InvalidInput(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        for temporary in staged:
            with contextlib.suppress(OSError):
                temporary.unlink(missing_ok=True)
