"""`volshift fit --model sv`."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict

import numpy as np

from volshift._basics.convert import Floats
from volshift._basics.errors import InputError
from volshift._models.stochastic_volatility import StochasticVolatility

# The fewest that keep the simulation's noise small beside the data's, within these bounds.
SIMULATIONS_PER_ROW = 2
SIMULATIONS = (20_000, 10_000_000)


def run(returns: Floats, options: argparse.Namespace) -> None:
    """Fit percent log returns, and print the estimate."""
    if options.save is not None:
        raise InputError("--save needs a model that can filter, and sv cannot: keep --json instead")
    simulations = int(np.clip(SIMULATIONS_PER_ROW * len(returns), *SIMULATIONS))
    fit = StochasticVolatility.fit(returns, simulations=simulations)
    if options.json:
        print(json.dumps({"model": "sv", **asdict(fit)}, indent=2, allow_nan=False))
    else:
        print(fit.summary())
