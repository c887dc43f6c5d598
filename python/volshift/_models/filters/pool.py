"""A mixture of filters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

from volshift._basics import arguments as check
from volshift._models.filter import Filter
from volshift._models.state import from_bytes


class Pool(Filter):
    """A mixture of filters, weighted by how well each has forecast of late.

    Weights are 0.9·softmax(0.3·merit) + 0.1/members, and after each row
    merit ← 0.995·merit + max(log score − best log score, −10).

    The pool copies its members as they are, and `reset()` returns to those copies.
    """

    __slots__ = ()

    def __new__(cls, filters: Iterable[Filter]) -> Self:
        members = list(filters) if check.is_sequence(filters) else None
        if members is None or not all(isinstance(member, Filter) for member in members):
            raise check.refusal("filters", "a sequence of volshift filters", filters)
        return super().__new__(cls, "Pool", members)

    @property
    def params(self) -> dict[str, Any]:
        """The arguments that build the same model: copies of the members as they were given."""
        return {"filters": [from_bytes(saved) for saved in self._params()]}
