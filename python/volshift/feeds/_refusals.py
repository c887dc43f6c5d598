"""Telling a server's refusal from its other messages without a price."""

from __future__ import annotations

import json
import re
from typing import Any

from volshift._basics.errors import InputError
from volshift._input.messages.grammar import records

_TROUBLE = r"err|fail|invalid|denied|reject|refus|unauth|forbid|exceed|not.?(?:found|allowed|auth)"
_IS_TROUBLE = re.compile(rf"(?<![a-z])(?:{_TROUBLE}|max_conn)", re.IGNORECASE)
# Far quicker than parsing, and true of every refusal.
_MIGHT_BE = re.compile(rf'{_TROUBLE}|max_conn|"code"|"(?:success|ok)"\s*:\s*false'.encode(), re.I)
_KINDS = ("event", "t", "type", "status", "op", "channel", "ev", "e", "result")
_ERRORS = ("error", "errors", "errormessage", "errormsg", "errmsg", "err")
_WORDS = ("msg", "message", "reason", "retmsg", "description")
_CODES = ("code", "retcode", "errorcode", "errcode")
_WRONG_LOGIN = re.compile(
    r"(?:auth|log.?in)\w*[ _](?:has )?fail|unauthori[sz]ed|(?:invalid|wrong|incorrect|unknown)"
    r"[ _](?:api[ _-]?|access[ _])?(?:key|token|credential|secret|password|signature)",
    re.IGNORECASE,
)
_LARGEST = 2**16


def is_of_login(words: str) -> bool:
    """Whether a refusal is of who we are, which no second try will change."""
    return _WRONG_LOGIN.search(words) is not None


def refusal_in(message: bytes) -> str | None:
    """The server's words, if the message is an error. They may echo a secret."""
    if len(message) > _LARGEST or not _MIGHT_BE.search(message):
        return None
    try:
        found = records(message)
    except InputError:
        text = message.decode(errors="replace")
        return text if _IS_TROUBLE.search(text) and not text.startswith(("{", "[")) else None
    items = [item for record in found for item in (record if type(record) is list else [record])]
    return next(filter(None, (_words(item) for item in items if type(item) is dict)), None)


def _words(item: dict[str, Any]) -> str | None:
    fields = {re.sub("[-_]", "", name.lower()): value for name, value in item.items()}

    def texts(names: tuple[str, ...]) -> list[str]:
        values = [fields[name] for name in names if fields.get(name)]
        return [v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values]

    errors, words = texts(_ERRORS), texts(_WORDS)
    codes = [code for code in texts(_CODES) if code not in ("0", "200", "200000")]
    kinds = [
        value
        for name, value in item.items()
        if name.lower() in _KINDS and isinstance(value, str) and _IS_TROUBLE.search(value)
    ]
    is_denied = fields.get("success") is False or fields.get("ok") is False
    if not (errors or kinds or is_denied or (codes and words)):
        return None
    said = "; ".join(errors + words or kinds) or "it gave no reason"
    return said + "".join(f" (code {code})" for code in codes[:1])
