"""Each recursion as the manual states it, one row and one hypothesis at a time.

Every function gives, for each row, the forecast as a list of (weight, mean, variance, dof) and a
dict of the model's own columns. In place of `dof` may stand a `Peer`.
"""

from dataclasses import dataclass, replace

import numpy as np
from arch.univariate import GeneralizedError, SkewStudent
from scipy import integrate, linalg, stats
from scipy.special import gammaln, logsumexp, softmax


@dataclass
class Peer:
    """One of arch's distributions."""

    family: object
    parameters: list
    mean: float = 0.0
    variance: float = 1.0

    def cdf(self, x):
        return float(self.family.cdf([(x - self.mean) / self.variance**0.5], self.parameters)[0])

    def logpdf(self, x):
        error, variance = np.array([x - self.mean]), np.array([self.variance])
        return self.family.loglikelihood(self.parameters, error, variance)


def errors(dof, skew=0.0, shape=None):
    if shape:
        return Peer(GeneralizedError(), [shape])
    return Peer(SkewStudent(), [dof, skew]) if skew else dof


def expected(function, dof):
    def term(z):
        return function(z) * np.exp(log_density(z, 0, 1, dof))

    halves = (-np.inf, 0), (0, np.inf)
    return sum(integrate.quad(term, *half, epsabs=1e-12, epsrel=1e-12)[0] for half in halves)


def distribution(mean, variance, dof):
    if isinstance(dof, Peer):
        return replace(dof, mean=mean, variance=variance)
    if dof is None:
        return stats.norm(mean, np.sqrt(variance))
    return stats.t(dof, mean, np.sqrt(variance * (dof - 2) / dof))


def log_density(y, mean, variance, dof):
    if isinstance(dof, Peer):
        return distribution(mean, variance, dof).logpdf(y)
    square = (y - mean) ** 2 / variance
    if dof is None:
        return -0.5 * (np.log(2 * np.pi * variance) + square)
    peak = gammaln((dof + 1) / 2) - gammaln(dof / 2) - 0.5 * np.log(np.pi * (dof - 2) * variance)
    return peak - (dof + 1) / 2 * np.log1p(square / (dof - 2))


def joint_scores(y, forecast):
    return np.array([np.log(w) + log_density(y, *rest) for w, *rest in forecast])


def columns(values, rows):
    """The frame that `update_many` should give, as a dict of arrays."""
    table = {"mean": [], "volatility": [], "log_score": []}
    for y, (forecast, own) in zip(values, rows, strict=True):
        mean = sum(w * m for w, m, _, _ in forecast)
        table["mean"].append(mean)
        table["volatility"].append(sum(w * (v + (m - mean) ** 2) for w, m, v, _ in forecast) ** 0.5)
        table["log_score"].append(logsumexp(joint_scores(y, forecast)))
        for name, value in own.items():
            table.setdefault(name, []).append(value)
    return {name: np.array(column, dtype=float) for name, column in table.items()}


def numbered(prefix, values):
    return {f"{prefix}_{i}": value for i, value in enumerate(values)}


def lagged(coefficients, history):
    return sum(c * history[-1 - i] for i, c in enumerate(np.atleast_1d(coefficients)))


def recursion(values, x, level_of, variance_of, news, start, params):
    """What GARCH and its kin share. `news` gives what alpha multiplies, and what leverage adds."""
    omega, alpha, beta, mean = (params[name] for name in ("omega", "alpha", "beta", "mean"))
    ar, coef = params.get("ar", []), params.get("variance_coef", [])
    start = level_of(params["variance"]) if params["variance"] else start
    past, levels = [mean / (1 - sum(ar))] * 9, [start] * 9
    shocks, level = [params.get("first_news", start)] * 9, start
    for t, y in enumerate(values):
        levels.append(level + (np.dot(coef, x[t]) if coef else 0))
        centre, variance = mean + lagged(ar, past), variance_of(levels[-1])
        yield [(1, centre, variance, distribution_of(params))], {}
        plain, leverage = news(y - centre, variance)
        past.append(y)
        shocks.append(plain)
        level = omega + lagged(alpha, shocks) + leverage + lagged(beta, levels)


def distribution_of(params):
    return errors(params["dof"], params.get("skew"), params.get("shape"))


def garch(values, x=None, **p):
    fallen = expected(lambda z: z * z * (z < 0), distribution_of(p))
    start = p["omega"] / (1 - np.sum(p["alpha"]) - np.sum(p["beta"]) - fallen * p["leverage"])

    def news(e, _):
        return e * e, p["leverage"] * e * e * (e < 0)

    return recursion(values, x, float, float, news, start, p)


def egarch(values, x=None, **p):
    def news(e, variance):
        return abs(e) / variance**0.5 - (2 / np.pi) ** 0.5, p["leverage"] * e / variance**0.5

    start = p["omega"] / (1 - np.sum(p["beta"]))
    return recursion(values, x, np.log, np.exp, news, start, p | {"first_news": 0})


def aparch(values, x=None, *, power, **p):
    def news(e, _=None):
        leaning = (abs(e) - p["leverage"] * e) ** power - abs(e) ** power
        return abs(e) ** power, np.atleast_1d(p["alpha"])[0] * leaning

    reaction = expected(lambda z: np.dot([np.sum(p["alpha"]), 1], news(z)), distribution_of(p))
    start = p["omega"] / (1 - reaction - np.sum(p["beta"]))
    transforms = (lambda h: h ** (power / 2)), (lambda level: level ** (2 / power))
    return recursion(values, x, *transforms, news, start, p)


def split_arch(values, *, omega, alpha, shock_omega, shock_beta, threshold, dof, variance, skew=0):
    dof = errors(dof, skew)
    chance = (
        1
        - distribution(0, 1, dof).cdf(threshold**0.5)
        + distribution(0, 1, dof).cdf(-(threshold**0.5))
    )
    persistence = np.sum(alpha) + chance * np.sum(shock_beta)
    start = variance or (omega + chance * np.sum(shock_omega)) / (1 - persistence)
    squares, variances = [start] * 9, [start] * 10
    for y in values:
        squares.append(y * y)
        shocks = np.array(squares[-9:]) > threshold * np.array(variances[-9:])
        yield [(1, 0, variances[-1], dof)], {"shock": shocks[-1]}
        opened = lagged(shock_omega, shocks) + lagged(shock_beta, shocks * variances[-9:])
        variances.append(omega + lagged(alpha, squares) + opened)


def stationary(generator):
    vector = linalg.null_space(generator.T)[:, 0]
    return vector / vector.sum()


def mscgarch(values, *, large, small, gamma, transition, leverage, dof, variances, **rest):
    large, small, transition = np.array(large), np.array(small), np.array(transition)
    leverage = np.array(leverage or [0] * len(large))
    means, skew = (np.array(rest.get(name, [0] * len(large))) for name in ("means", "skew"))
    distributions = [errors(dof and dof[j], skew[j]) for j in range(len(large))]
    fallen = [expected(lambda z: z * z * (z < 0), one) for one in distributions]
    default = small[:, 0] / (1 - small[:, 1] - small[:, 2] - leverage * fallen)
    h = default if variances is None else np.array(variances)
    chances = stationary(transition - np.eye(len(h)))
    for y in values:
        forecast = [(chances[j], means[j], h[j], distributions[j]) for j in range(len(h))]
        chances = softmax(joint_scores(y, forecast))
        yield forecast, numbered("regime", chances)
        e = y - means
        w = np.tanh(np.array(gamma) * abs(e) / 2)
        after_large, after_small = (c[:, 0] + c[:, 1] * e * e + c[:, 2] * h for c in (large, small))
        h = w * after_large + (1 - w) * after_small + leverage * e * e * (e < 0)
        chances = chances @ transition


def comsgarch(values, dt, *, omega, decay, jump, rates, noise, dof):
    omega, decay, jump, q = (np.array(a, dtype=float) for a in (omega, decay, jump, rates))
    np.fill_diagonal(q, 0)
    np.fill_diagonal(q, -q.sum(axis=1))
    kappa = decay - jump
    chances, mean = stationary(q), omega / kappa
    spot = mean
    for y, step in zip(values, dt, strict=True):
        moves = chances[:, None] * linalg.expm(q * step)
        chances = moves.sum(axis=0)
        spot = spot @ moves / chances
        v = mean * step + (spot - mean) * (1 - np.exp(-kappa * step)) / kappa + noise
        forecast = [(chances[j], 0, v[j], dof) for j in range(len(v))]
        rest = omega / decay + (spot - omega / decay) * np.exp(-decay * step)
        spot = rest + (mean + (spot - mean) * np.exp(-kappa * step) - rest) * y * y / v
        chances = softmax(joint_scores(y, forecast))
        yield forecast, numbered("regime", chances) | {"spot_volatility": np.sqrt(chances @ spot)}


@dataclass
class Hypothesis:
    born: int
    weight: float
    s: float
    k: float
    factors: np.ndarray
    squares: np.ndarray
    coefficients: np.ndarray
    v: np.ndarray


def bcmix(values, x=None, *, change_rate, alpha, beta, prior_variance, prior_dof, **rest):
    leverage, dof, recent = rest["leverage"], rest["dof"], rest["recent"]
    size = len(rest["coef_mean"])
    prior = np.array(rest["coef_mean"]), np.reshape(rest["coef_cov"], (size, size)) / prior_variance
    constant = 1 - np.sum(alpha) - np.sum(beta) - leverage / 2
    kept, past = [], [0.0] * rest["ar"]
    for t, y in enumerate(values):
        regressors = np.array([1.0] * rest["intercept"] + past + list([] if x is None else x[t]))
        factors = sum(h.weight * h.factors for h in kept) if kept else np.ones(9)
        squares = sum(h.weight * h.squares for h in kept) if kept else np.ones(9)
        for h in kept:
            h.weight *= 1 - change_rate
        weight, s = change_rate if kept else 1.0, prior_variance * (prior_dof - 2)
        kept.append(Hypothesis(t, weight, s, prior_dof, factors, squares, *prior))

        forecast = []
        for h in kept:
            leaning = h.v @ regressors
            q = h.factors[-1] + regressors @ leaning
            e, v = y - h.coefficients @ regressors, h.s * q / (h.k - 2)
            n = h.k if dof is None else 2 + 1 / (1 / (h.k - 2) + 1 / (dof - 2))
            forecast.append((h.weight, y - e, v, n))
            h.coefficients = h.coefficients + leaning * e / q
            h.v = h.v - np.outer(leaning, leaning) / q
            h.s += e * e / q * (1 if dof is None else (dof + 1) / (dof - 2 + e * e / v))
            h.k += 1
            square = (e * h.factors[-1] / q) ** 2 / (h.s / (h.k - 2))
            h.squares = np.append(h.squares[1:], square)
            factor = (
                lagged(alpha, h.squares) + lagged(beta, h.factors) + leverage * square * (e < 0)
            )
            h.factors = np.append(h.factors[1:], constant + factor)

        weights = list(softmax(joint_scores(y, forecast)))
        if len(kept) > rest["keep"]:
            lightest = np.argmin(weights[:-recent])
            del kept[lightest], weights[lightest]
        for h, weight in zip(kept, weights, strict=True):
            h.weight = weight / sum(weights)
        own = {
            "level": np.sqrt(sum(h.weight * h.s / (h.k - 2) for h in kept)),
            "change_probability": sum(h.weight for h in kept[-recent:] if h.born > 0),
            "run_length": sum(h.weight * (t + 1 - h.born) for h in kept),
        }
        yield forecast, own | numbered("coef", sum(h.weight * h.coefficients for h in kept))
        past = [y, *past][: rest["ar"]]


def pool(values, members):
    merits = np.zeros(len(members))
    weights = np.full(len(members), 1 / len(members))
    for y, *rows in zip(values, *members, strict=True):
        forecast = [
            (share * w, *rest)
            for share, (own, _) in zip(weights, rows, strict=True)
            for w, *rest in own
        ]
        scores = np.array([logsumexp(joint_scores(y, own)) for own, _ in rows])
        merits = 0.995 * merits + np.maximum(scores - scores.max(), -10)
        weights = 0.9 * softmax(0.3 * merits) + 0.1 / len(members)
        yield forecast, numbered("weight", weights)
