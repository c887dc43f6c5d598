"""Repeats in forked children each call that takes `progress`, as its own example makes it."""

import copy
import faulthandler
import inspect
import json
import os
import sys
import warnings

import volshift as vs
from public_names import PUBLIC, run_examples


def long_calls():
    """Each one's name, and its function. A method that several classes inherit counts once."""
    found = {}
    for name, (item, _) in PUBLIC.items():
        function = inspect.unwrap(getattr(item, "__func__", item))
        if inspect.isfunction(function) and {"progress", "fit_options"} & {
            *inspect.signature(function).parameters
        }:
            found.setdefault(function, name)
    return {name: function for function, name in found.items()}


def first_call(name, function):
    """The arguments with which a function's example first calls it."""
    calls = []

    def watch(frame, event, _):
        if event == "call" and frame.f_code is function.__code__ and not calls:
            calls.append(copy.deepcopy(dict(frame.f_locals)))

    sys.setprofile(watch)
    try:
        run_examples(inspect.getdoc(function), name)
    finally:
        sys.setprofile(None)
    if not calls:
        return None
    given, parameters = calls[0], inspect.signature(function).parameters.values()
    more = next((given[one.name] for one in parameters if one.kind == one.VAR_KEYWORD), {})
    return {one.name: given[one.name] for one in parameters if one.kind != one.VAR_KEYWORD} | more


def finishes(function, arguments):
    if (child := os.fork()) == 0:
        faulthandler.dump_traceback_later(60, exit=True)
        try:
            result = function(**arguments)
            getattr(result, "summary", str)()
            getattr(result, "filtered", None)
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


def main():
    warnings.simplefilter("ignore")
    report = {"finished": [], "hung": [], "unrun": []}
    # Polars' threads have started, and will be missing in each child.
    vs.datasets.wti().lazy().sort("price").collect()
    calls = long_calls() | {"wti": vs.datasets.wti}
    del calls["vs.read_prices"]  # Its work is Polars' own, and the manual says so.
    for name, function in calls.items():
        if (arguments := first_call(name, function)) is None:
            report["unrun"].append(name)
        else:
            report["finished" if finishes(function, arguments) else "hung"].append(name)
    print(json.dumps(report))
