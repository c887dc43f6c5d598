"""`volshift fit`: estimate a model from the log returns of a price file."""

from __future__ import annotations

import argparse
import json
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
    "egarch": "EGARCH",
    "aparch": "APARCH",
    "bcmix": "BCMIX",
    "mscgarch": "MSCGARCH",
    "split-arch": "SplitARCH",
    "comsgarch": "COMSGARCH",
}
# The flags that each model takes, which are named after the arguments that they set.
FIT_FLAGS = {
    "garch": ("dist", "order", "leverage", "mean", "ar", "x"),
    "egarch": ("dist", "order", "leverage", "mean", "ar", "x"),
    "aparch": ("dist", "order", "leverage", "mean", "ar", "x", "power"),
    "bcmix": ("dist", "order", "leverage", "intercept", "ar", "x"),
    "mscgarch": ("dist", "regimes", "components", "leverage", "mean", "min_duration"),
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
    prices.add_values_argument(parser)
    add = parser.add_argument
    add("--model", required=True, choices=FIT_FLAGS, help="the model to estimate")
    add("--bayes", action="store_true", help="sample the posterior (mscgarch and comsgarch)")
    add("--save", metavar="FILE", help="write the fitted filter, for volshift monitor --model")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--diagnostics", action="store_true", help="also test the standardised errors")

    add = parser.add_argument_group("the form of the model").add_argument
    switch: dict[str, Any] = {"action": "store_const", "const": True}
    distributions = ("normal", "t", "skewt", "ged")
    add("--dist", choices=distributions, help="the distribution of the errors (default: normal)")
    add("--order", type=int, nargs=2, metavar="LAGS", help="of squared returns, then of variance")
    add("--leverage", **switch, help="let falls move the variance more, or less, than rises")
    add("--mean", **switch, help="estimate a constant mean; for mscgarch, one for each regime")
    add("--intercept", **switch, help="bcmix: estimate a mean for each segment")
    add("--ar", type=int, metavar="LAGS", help="lags of the return in the mean")
    add(
        "--x",
        action="append",
        metavar="COLUMN",
        help="a regressor of the variance (bcmix: of the mean), as it stood before each return; "
        "repeats",
    )
    add("--power", type=float, metavar="DELTA", help="aparch: fix the power (default: estimate it)")
    add("--regimes", type=int, metavar="N", help="mscgarch, comsgarch (default: 2)")
    add("--min-duration", type=float, metavar="ROWS", help="mscgarch: a regime's least mean stay")
    add("--components", type=int, metavar="N", help="mscgarch: 2 (default), or 1 for MS-GARCH")
    add(
        "--threshold",
        type=float,
        metavar="C",
        help="split-arch: the least squared shock (default: 1)",
    )
    add("--method", metavar="NAME", help="ml (default); cls for split-arch; resave for comsgarch")

    add = parser.add_argument_group("rolling forecasts").add_argument
    add("--rolling", action="store_true", help="print forecasts out of sample, as CSV or JSON")
    add("--window", type=int, metavar="ROWS", help="the returns in each fit (default: 1000)")
    add("--refit", type=int, metavar="ROWS", help="from one fit to the next (default: 50)")
    add("--level", type=float, action="append", help="of VaR and ES; repeats (default: 0.99)")

    add = parser.add_argument_group("sampling").add_argument
    add("--draws", type=int, metavar="N", help="draws kept from each chain (default: 2000)")
    add("--burn", type=int, metavar="N", help="draws dropped before those (default: 500)")
    add("--chains", type=int, metavar="N", help="default: 2")
    add("--seed", type=int, metavar="N", help="for --bayes and --method resave (default: 0)")


def run(options: argparse.Namespace) -> None:
    arguments = _model_arguments(options)
    _check_output(options)
    prices.check_target("--save", options.save, prices=options.file)
    table, returns = prices.returns(prices.load(options), options.values)
    if options.model == "sv":
        from volshift._cli import fit_sv

        fit_sv.run(returns.to_numpy() * (100 if options.values == "prices" else 1), options)
        return
    if options.model == "comsgarch":
        arguments["dt"] = _elapsed(table)
    if "x" in arguments:
        arguments["x"] = _regressors(table, options)
    model = getattr(volshift, CLASSES[options.model])
    if options.rolling:
        _roll(model, table, returns, arguments, options)
        return
    result = (model.sample if options.bayes else model.fit)(returns, **arguments)

    # Saving comes first, so that a closed pipe cannot lose the model.
    if options.save is not None:
        replace_file(options.save, result.filter().to_bytes())
        note(f"saved the fitted filter to {options.save}")
    tests = {"diagnostics": result.diagnostics().to_dicts()} if options.diagnostics else {}
    if options.json:
        answer = result.to_dict() | {"model": options.model} | tests
        print(json.dumps(answer, indent=2, allow_nan=False))
        return
    print(_posterior_table(result) if options.bayes else result.summary())
    if tests:
        print("", *_table(tests["diagnostics"], "test", ("statistic", "p_value")), sep="\n")


def _roll(
    model: Any,
    table: pl.DataFrame,
    returns: pl.Series,
    arguments: dict[str, Any],
    options: argparse.Namespace,
) -> None:
    """Print a row for each return after the first window."""
    plan = {"window": options.window, "refit": options.refit, "levels": options.level}
    given = {name: value for name, value in plan.items() if value is not None}
    rows = volshift.rolling(model, returns, **given, **arguments)
    rows.insert_column(0, returns.alias("ret"))
    if "time" in table.columns:
        rows.insert_column(0, table["time"].slice(1))
    rows = rows.filter(rows["status"].is_not_null())
    print(rows.write_json() if options.json else rows.write_csv().rstrip("\n"))


def _regressors(table: pl.DataFrame, options: argparse.Namespace) -> pl.DataFrame:
    """The `--x` columns for each return, from the row at which it starts: none can look ahead."""
    import polars as pl

    columns, times = {}, table.select(pl.col("^time$"))
    for index, name in enumerate(options.x):
        own = prices.load(argparse.Namespace(**vars(options) | {"price": name, "values": "levels"}))
        if options.values == "returns":
            own, _ = prices.returns(own, "returns")
        if not own.select(pl.col("^time$")).equals(times) or own.height != table.height:
            if times.is_empty():
                raise InputError(f"--x {name!r} has gaps, which need times: name them with --time")
            latest = own.unique("time", keep="last")
            own = times.join(latest, on="time", how="left", maintain_order="left")
        columns[str(index)] = own["price"]
    return pl.DataFrame(columns).head(-1)


def _check_output(options: argparse.Namespace) -> None:
    """Refuse flags that ask for results which this run does not have."""
    for flag in ("window", "refit", "level"):
        if getattr(options, flag) is not None and not options.rolling:
            raise InputError(f"--{flag} needs --rolling")
    for flag in ("rolling", "diagnostics"):
        if getattr(options, flag) and (options.bayes or options.model == "sv"):
            other = "--bayes" if options.bayes else "--model sv"
            raise InputError(f"--{flag} does not apply to {other}")
    if options.rolling and (options.diagnostics or options.save is not None):
        raise InputError("--rolling makes many fits, so it takes neither --save nor --diagnostics")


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
            model = options.model + " --bayes" * options.bayes
            raise InputError(f"--{flag.replace('_', '-')} does not apply to --model {model}")
    return given


def _elapsed(table: pl.DataFrame) -> pl.Series:
    if "time" not in table.columns:
        raise InputError("--model comsgarch needs times: name their column with --time")
    return table["time"].diff().slice(1)


def _table(records: list[dict[str, Any]], label: str, columns: tuple[str, ...]) -> list[str]:
    rows = [["", *columns]]
    for record in records:
        cells = ("-" if record[name] is None else f"{record[name]:.5g}" for name in columns)
        rows.append([record[label], *cells])
    return aligned(rows, [18] + [13] * len(columns), gap=0)


def _posterior_table(posterior: Any) -> str:
    columns = ("mean", "sd", "q2.5", "q97.5", "r_hat", "ess")
    lines = _table(posterior.summary().to_dicts(), "parameter", columns)
    mixed = "mixed" if posterior.converged else "not mixed"
    return "\n".join([*lines, f"{posterior.draws.height} draws, {mixed}; DIC {posterior.dic:.2f}"])
