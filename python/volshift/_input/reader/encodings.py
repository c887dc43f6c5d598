"""Bytes into text. Every file and stream goes by `encoding_of`, unless the user names another."""

from __future__ import annotations

import re
from collections.abc import Iterable

from volshift._basics.errors import InputError
from volshift._input.reader.options import quoted, remedy

HEAD_BYTES = 2**16
PICK_ENCODING = remedy("--encoding", "encoding=")
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gbk", "cp932", "cp949", "cp950")


def encoding_of(data: bytes) -> str:
    """The likeliest encoding of a text that starts so."""
    import chardet

    # A table's digits would drown the few words that show its code page.
    words = data if b"\0" in data else b" ".join(dict.fromkeys(re.findall(rb"[@-\xff]+", data)))
    known = ("ascii", *_UNICODE, *_CODE_PAGES)
    found = chardet.detect(words, include_encodings=known, compat_names=False)["encoding"]
    if found is None:
        raise InputError(f"it is not text, Parquet or a workbook; if it is text, {PICK_ENCODING}")
    return "utf-8" if found == "ascii" else found


def whole_lines(head: bytes) -> bytes:
    """The start of a text without its last line, which may end within a character."""
    return head if b"\0" in head else head[: head.rfind(b"\n") + 1] or head


def text_of(data: bytes, code_page: str | None = None) -> tuple[str, str]:
    """A small file's text and its encoding. It is in the `code_page`, unless it is in Unicode."""
    found = encoding_of(data)
    encoding = found if found in _UNICODE else code_page or found
    try:
        return data.decode(encoding).lstrip("\ufeff"), encoding
    except UnicodeError as error:
        raise InputError(f"it is not {encoding} ({error}): {PICK_ENCODING}") from None


def garbled(symbols: Iterable[str], guess: str) -> str | None:
    """What to say if a symbol may be garbled, where the encoding was a `guess`."""
    # Bytes that fit no character come through as escapes.
    sign = re.compile(r"\\x[89a-f]" + ("" if guess.startswith("utf") else r"|[^\x00-\x7f]"))
    symbol = next(filter(sign.search, symbols), None)
    return (
        symbol
        and f"the symbol {quoted(symbol)} was read as {guess}: if it is garbled, {PICK_ENCODING}"
    )


def encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 can't."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
