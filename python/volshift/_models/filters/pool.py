"""A mixture of filters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

from volshift._basics import arguments as check
from volshift._models.filter import Filter
from volshift._models.state import from_bytes


class Pool(Filter):
    """A mixture of filters, weighted by how well each has forecast of late.

    Each member has a merit, at first 0. After each row::

        merit ← 0.995·merit + max(log score − best log score, −10)
        weights = 0.9·softmax(0.3·merit) + 0.1/members

    So one bad row cannot banish a member, and none ever drops out. The pool's own columns are
    `weight_0`…. It passes `x` and `dt` to the members that need them. It copies its members as they
    are, and `reset()` returns to those copies.

    `InputError` unless there are 1 to 256 filters, in pools at most 4 deep.

    >>> calm, wild = vs.GARCH(0.1, 0.1, 0.8), vs.GARCH(2.5, 0.1, 0.8)
    >>> rows = vs.Pool([calm, wild]).update_many(calm.simulate(200)["value"])
    >>> round(rows["weight_0"][-1], 2)
    0.95
    """

    __slots__ = ()

    def __new__(cls, filters: Iterable[Filter]) -> Self:
        members = list(filters) if check.is_sequence(filters) else None
        if members is None or not all(isinstance(member, Filter) for member in members):
            raise check.refusal("filters", "a sequence of volshift filters", filters)
        return super().__new__(cls, "Pool", members)

    @property
    def params(self) -> dict[str, Any]:
        """The arguments that build the same model: copies of the members as they were given.

        >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
        >>> vs.Pool([model]).params["filters"] == [model]
        True
        """
        return {"filters": [from_bytes(saved) for saved in self._params()]}
