"""The public names of volshift, found by walking it, and a way to run their examples."""

import doctest
import inspect
from functools import cached_property

import numpy as np
import polars as pl

import volshift as vs
from volshift._models.stochastic_volatility import StochasticVolatilityFit
from volshift._native.filters import SplitMoments, Stability

# What public functions give back, beyond the classes that are exported.
RESULTS = (SplitMoments, Stability, StochasticVolatilityFit)


def is_made_by_users(cls):
    kinds = (vs.Filter, vs.Monitor, vs.Book, vs.StochasticVolatility, vs.feeds.Feed)
    kinds += vs.Scenario, vs.Limit
    return cls is not vs.Filter and issubclass(cls, kinds)


def is_property(item):
    return isinstance(item, property | cached_property) or inspect.isgetsetdescriptor(item)


def members(cls):
    """Each method and property that volshift defines for a class, under the class that has it."""
    public = [base for base in cls.__mro__[1:] if base.__name__ in vs.__all__ + vs.feeds.__all__]
    shown = [base for base in public if base.__name__ != cls.__name__]
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        item = getattr(cls, name)
        is_ours = not name.startswith("_") and owner.__module__.startswith("volshift")
        is_inherited = any(issubclass(base, owner) for base in shown)
        if is_ours and not is_inherited and (is_property(item) or callable(item)):
            yield name, item


def walk(name, item, owner=None):
    """Each name with its object, and for a member its class."""
    yield name, (item, owner)
    if inspect.ismodule(item):
        for member in sorted({*item.__all__} - {"__version__"}):
            yield from walk(f"{name}.{member}", getattr(item, member))
    elif inspect.isclass(item):
        for member, value in members(item):
            yield from walk(f"{name}.{member}", value, item)


PUBLIC = dict(walk("vs", vs)) | dict(one for cls in RESULTS for one in walk(cls.__name__, cls))


def run_examples(text, name, **names):
    """Run the examples of a docstring as a reader would, and give how many lines they have."""
    names |= {"vs": vs, "np": np, "pl": pl}
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert failed == 0
    assert tried == text.count(">>> ")
    return tried
