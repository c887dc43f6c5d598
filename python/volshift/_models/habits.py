"""Answering a call that was written for `arch` with this library's own words."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])

_INSTEAD = {
    **dict.fromkeys("pq", "pass order=(p, q) to fit"),
    "o": "pass leverage=True to fit",
    "lags": "pass ar=",
    "vol": "the class is the model, as in vs.EGARCH.fit",
    "starting_values": "pass start=, a dict like params",
    **dict.fromkeys(("disp", "update_freq"), "pass progress="),
    **dict.fromkeys(("first_obs", "last_obs"), "slice the values"),
    "rescale": "returns may be in any unit",
}


def misfit(method: Callable[..., Any], names: Iterable[str]) -> str | None:
    """The first of some keywords that a method lacks, and what to write instead."""
    known = inspect.signature(method).parameters
    for name in names:
        if name not in known:
            hint = f": {_INSTEAD[name]}" if name in _INSTEAD else ""
            return f"got an unexpected keyword argument {name!r}{hint}"
    return None


def explaining_calls(method: _Method) -> _Method:
    """Have a wrong call of a constructor or a class method name the class that was called."""

    @wraps(method)
    def call(cls: type, /, *arguments: Any, **keywords: Any) -> Any:
        try:
            return method(cls, *arguments, **keywords)
        except TypeError as error:
            inner, found, reason = str(error).partition("() ")
            if not found or inner != method.__qualname__:
                raise
            name = f"{cls.__name__}.{method.__name__}".removesuffix(".__new__")
            raise TypeError(f"{name}() {misfit(method, keywords) or reason}") from None

    return cast(_Method, call)
