"""The encoding of a file or a stream, from its first bytes."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable

from volshift._input.reader.names import recognised
from volshift._input.reader.options import quoted, remedy

HEAD_BYTES = 2**16
PICK_ENCODING = remedy("--encoding", "encoding=")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gbk", "cp932", "cp949", "cp950")


def encoding_of(head: bytes) -> str | None:
    """The encoding that a text marks, or else the one in which its header makes sense.

    It is None for what is not text.
    """
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 20:
        return None
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    # A stray byte does not make sound UTF-8 something else.
    if 2 * text.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", text)) // 2:
        return "utf-8"

    def sense(page: str) -> int:
        return recognised(re.split(r"[,;|\t\r\n]", head[:2000].decode(page, "replace")))

    return max(_CODE_PAGES, key=sense)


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
