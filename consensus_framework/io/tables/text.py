"""A file's bytes as text, whatever saved it."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

from consensus_framework._files import LARGEST_FILE, PathLike, read_bytes
from consensus_framework._text import folded
from consensus_framework.errors import InvalidInput

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman")


class FileFault(InvalidInput):
    """Bad input whose message already says where it is from, so that no caller adds that."""


def suffix_of(path: PathLike) -> str:
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def require_unpacked_size(path: PathLike, size: int) -> None:
    if size > LARGEST_FILE:
        raise FileFault(f"{path} unpacks to more than the limit of {LARGEST_FILE // 2**20} MiB.")


def read_content(path: PathLike) -> bytes:
    """The bytes, unpacked if they are gzipped."""
    try:
        content = read_bytes(path)
    except InvalidInput as error:
        raise FileFault(str(error)) from None
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LARGEST_FILE + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise FileFault(f"{path} is a damaged gzip file: {error}") from None
        require_unpacked_size(path, len(content))
    return content


def read_text(
    path: PathLike, encoding: str | None = None, expected: Iterable[str] = ()
) -> tuple[str, str]:
    """The text with Unix line ends, and a remark if its code page had to be guessed.

    Words that are `expected` in the text settle the code page where they can.
    """
    content = read_content(path)
    remark = ""
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise FileFault(f"{path} cannot be read as {encoding}: {error}") from None
        encoding = _code_page(content, [folded(word) for word in expected if not word.isascii()])
        text = content.decode(encoding, errors="replace")
        remark = f"code page taken as {encoding} (the option encoding sets it)"
    if "\x00" in text.rstrip("\x00")[:1000]:
        raise FileFault(f"{path} is not a text file. Does its name have the right ending?")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    return text.replace("\r\n", "\n").replace("\r", "\n"), remark


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high_bytes = content[start:400:2]
        if high_bytes.count(0) > 0.6 * len(high_bytes) and 0 not in content[1 - start : 20 : 2]:
            return encoding
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", content)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _code_page(content: bytes, expected: list[str]) -> str:
    for page in _CODE_PAGES if expected else ():
        head = folded(content[:100_000].decode(page, errors="replace"))
        if all(word in head for word in expected):
            return page
    # Western text has single accented letters; other scripts have runs of them.
    if not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(content, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
