"""`volshift fit`: estimate a model from the log returns of a price file."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import volshift
from volshift._basics.errors import InputError
from volshift._basics.files import replace_file
from volshift._basics.tables import aligned
from volshift._cli import note, prices

if TYPE_CHECKING:
    import polars as pl

CLASSES = {
    "garch": "GARCH",
    "bcmix": "BCMIX",
    "mscgarch": "MSCGARCH",
    "split-arch": "SplitARCH",
    "comsgarch": "COMSGARCH",
}
# The flags that each model takes, which are named after the arguments that they set.
FIT_FLAGS = {
    "garch": ("dist", "order", "leverage", "mean"),
    "bcmix": ("dist", "order", "leverage", "intercept", "ar"),
    "mscgarch": ("dist", "regimes", "components", "leverage"),
    "split-arch": ("dist", "order", "threshold", "method"),
    "comsgarch": ("dist", "regimes", "method", "seed"),
    "sv": (),
}
BAYES_FLAGS = {
    "mscgarch": ("regimes", "components", "draws", "burn", "chains", "seed"),
    "comsgarch": ("regimes", "draws", "burn", "chains", "seed"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    prices.add_arguments(parser)
    add = parser.add_argument
    add("--model", required=True, choices=FIT_FLAGS, help="the model to estimate")
    add("--bayes", action="store_true", help="sample the posterior (mscgarch and comsgarch)")
    add("--save", metavar="FILE", help="write the fitted filter, for volshift monitor --model")
    add("--json", action="store_true", help="print JSON instead of a table")

    add = parser.add_argument_group("the form of the model").add_argument
    switch: dict[str, Any] = {"action": "store_const", "const": True}
    add("--dist", choices=("normal", "t"), help="the law of the errors (default: normal)")
    add("--order", type=int, nargs=2, metavar="LAGS", help="of squared returns, then of variance")
    add("--leverage", **switch, help="let falls move the variance more, or less, than rises")
    add("--mean", **switch, help="garch: estimate a constant mean")
    add("--intercept", **switch, help="bcmix: estimate a mean for each segment")
    add("--ar", type=int, metavar="LAGS", help="bcmix: lags of the return in the mean")
    add("--regimes", type=int, metavar="N", help="mscgarch, comsgarch (default: 2)")
    add("--components", type=int, metavar="N", help="mscgarch: 2 (default), or 1 for MS-GARCH")
    add(
        "--threshold",
        type=float,
        metavar="C",
        help="split-arch: the least squared shock (default: 1)",
    )
    add("--method", metavar="NAME", help="ml (default); cls for split-arch; resave for comsgarch")

    add = parser.add_argument_group("sampling").add_argument
    add("--draws", type=int, metavar="N", help="draws kept from each chain (default: 2000)")
    add("--burn", type=int, metavar="N", help="draws dropped before those (default: 500)")
    add("--chains", type=int, metavar="N", help="default: 2")
    add("--seed", type=int, metavar="N", help="for --bayes and --method resave (default: 0)")


def run(options: argparse.Namespace) -> None:
    arguments = _model_arguments(options)
    if options.save is not None:
        _check_target(options.save, options.file)
    table = prices.load(options)
    returns = table["price"].log().diff().slice(1)
    if options.model == "sv":
        from volshift._cli import fit_sv

        fit_sv.run(100 * returns.to_numpy(), options)
        return
    if options.model == "comsgarch":
        arguments["dt"] = _elapsed(table)
    model = getattr(volshift, CLASSES[options.model])
    result = (model.sample if options.bayes else model.fit)(returns, **arguments)

    # Saving comes first, so that a closed pipe cannot lose the model.
    if options.save is not None:
        replace_file(options.save, result.filter().to_bytes())
        note(f"saved the fitted filter to {options.save}")
    if options.json:
        print(json.dumps(result.to_dict() | {"model": options.model}, indent=2, allow_nan=False))
    else:
        print(_posterior_table(result) if options.bayes else result.summary())


def _model_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, all of which must apply to the model."""
    if options.bayes and options.model not in BAYES_FLAGS:
        raise InputError(f"--bayes is for {' and '.join(BAYES_FLAGS)}, got --model {options.model}")
    allowed = (BAYES_FLAGS if options.bayes else FIT_FLAGS)[options.model]
    known = {flag for flags in (*FIT_FLAGS.values(), *BAYES_FLAGS.values()) for flag in flags}
    given = {
        flag: value for flag, value in vars(options).items() if flag in known and value is not None
    }
    for flag in given:
        if flag not in allowed:
            raise InputError(
                f"--{flag} does not apply to --model {options.model}{' --bayes' * options.bayes}"
            )
    return given


def _check_target(target: str, source: str) -> None:
    """Refuse, before any long work, a place that the filter can't or shouldn't be saved to."""
    path = Path(target)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--save must name a file in a folder that exists, got {target!r}")
    if path.exists() and os.path.exists(source) and path.samefile(source):
        raise InputError(f"--save must not overwrite the prices, got {target!r}")


def _elapsed(table: pl.DataFrame) -> pl.Series:
    if "time" not in table.columns:
        raise InputError("--model comsgarch needs times: name their column with --time")
    return table["time"].diff().slice(1)


def _posterior_table(posterior: Any) -> str:
    columns = ("mean", "sd", "q2.5", "q97.5", "r_hat", "ess")
    rows = [["", *columns]]
    for row in posterior.summary().iter_rows(named=True):
        cells = ("-" if row[name] is None else f"{row[name]:.5g}" for name in columns)
        rows.append([row["parameter"], *cells])
    lines = aligned(rows, [18] + [13] * len(columns), gap=0)
    mixed = "mixed" if posterior.converged else "not mixed"
    return "\n".join([*lines, f"{posterior.draws.height} draws, {mixed}; DIC {posterior.dic:.2f}"])
