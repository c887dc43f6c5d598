"""The portfolio's method as the manual gives it, for symbols with the same bar times."""

import numpy as np


def variance(x, y, memory, lag, seasons=1.0):
    weights = np.exp(-np.arange(len(x))[::-1] / memory) / seasons
    across = np.sqrt(weights[1:] * weights[:-1]) @ (x[1:] * y[:-1] + x[:-1] * y[1:])
    return weights @ (x * y), lag * across


def floored(x, y, memory, lag, seasons):
    """The covariance of x with y, without the lags if they take over half of y's variance."""
    squares, across = variance(y, y, memory, lag, seasons)
    own = variance(x, y, memory, lag, seasons)
    return own[0] / 2 if across < -squares / 2 else sum(own)


def tail(x):
    running, standardised = np.mean(x**2), []
    for one in x:
        standardised.append(np.clip(one / np.sqrt(running), -5, 5))
        running += (one**2 - running) / 32
    u = np.array(standardised)
    cubes = np.sum(np.maximum(-u, 0) ** 3) / np.mean(u**2) ** 1.5
    return np.log((cubes + 50 * np.sqrt(2 / np.pi)) / (len(u) + 50)) / 3


def risk(w, forecasts, memories, days=1, whole_dates=None):
    """The volatility, and each position's loss at the VaR and at the ES.

    `forecasts` has the monitors' volatilities, VaRs and ESs in its rows. Each of `memories` has
    returns with a column for each position, a memory in rows, a weight, λ and the rows' seasons.
    """
    sigma = forecasts[0]
    shares = np.abs(w) * sigma / (np.abs(w) @ sigma)
    log_volatility, betas = 0, 0
    for returns, memory, weight, lag, seasons in memories:
        q, options = returns @ w, (memory, lag, seasons)
        own = np.array([floored(r, r, *options) for r in returns.T])
        whole = floored(q, q, *options)
        log_volatility += weight * (np.log(whole) / 2 + shares @ np.log(sigma / np.sqrt(own)))
        betas += weight * np.array([floored(r, q, *options) for r in returns.T]) / whole
    volatility = np.exp(log_volatility)
    diversified = max(1 - volatility / (np.abs(w) @ sigma), 0) ** 2
    shape = -0.17 * min(np.log10(days), 1) * diversified
    if whole_dates is not None:
        shape += 0.3 * (tail(whole_dates @ w) - shares @ [tail(r) for r in whole_dates.T])
    depths = (
        volatility * np.exp(shares @ np.log(figure / sigma) + shape + extra * diversified)
        for figure, extra in zip(forecasts[1:], (0, 0.15), strict=True)
    )
    return volatility, *(-w * np.expm1(-betas * depth) for depth in depths)
