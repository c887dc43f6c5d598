"""The limit distributions, against published tables, SciPy and plain Brownian motions."""

import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import volshift as vs
from volshift.stability import critical_value, p_value

FUNCTIONALS = ("sup", "avg", "exp")
SIZES = {"10%": 0.1, "5%": 0.05, "1%": 0.01}


def test_andrews_sup_values(reference):
    published = json.loads((reference / "reference/andrews.json").read_text())["published"]["sup"]
    cells = [
        critical_value("wald", "sup", int(parameters), trim=float(trim), size=SIZES[size]) / value
        for trim, table in published.items()
        for parameters, row in table.items()
        for size, value in row.items()
    ]
    assert cells == pytest.approx([1] * 30, abs=0.03)


def test_every_table_of_van_der_sluis(reference):
    cells = pl.read_csv(reference / "reference/van_der_sluis_tables.csv")
    cells = cells.filter(
        (pl.col("family") == "wald") | (pl.col("parameters") == pl.col("overidentified"))
    )
    close = []
    for _, family, functional, trim, parameters, extra, size, value in cells.iter_rows():
        # Fewer draws and a diagonal of each table keep this quick; an example checks them all.
        draws = 100_000 if family == "wald" else 20_000
        ours = critical_value(
            family, functional, parameters, extra, trim=trim, size=size, draws=draws
        )
        close.append(abs(ours / value - 1) < 0.04)
    assert len(close) == 432
    assert np.mean(close) >= 0.95


@pytest.mark.parametrize(
    ("family", "functional", "parameters", "extra", "trim", "published"),
    [
        ("wald", "sup", 1, 0, 0.15, 8.68),
        ("wald", "avg", 3, 0, 0.15, 6.16),
        ("wald", "exp", 4, 0, 0.2, 5.23),
        ("hansen", "sup", 4, 1, 0.15, 19.85),
        ("predictive", "sup", 4, 1, 0.2, 17.67),
    ],
)
def test_some_published_values(family, functional, parameters, extra, trim, published):
    ours = critical_value(family, functional, parameters, extra, trim=trim)
    assert ours == pytest.approx(published, rel=0.025)


def test_all_families_match_brownian_motions():
    # The middle fifth of the grid, with one long step to each side of it.
    points = np.arange(1440, 2161) / 3600
    steps = np.sqrt(np.diff(points, prepend=0, append=1))
    rng = np.random.default_rng(0)
    draws, parameters, extra = 4000, 3, 2
    bridge, before, after = np.zeros((3, draws, len(points)))
    for dimension in range(parameters + extra):
        motion = np.cumsum(rng.standard_normal((draws, len(steps))) * steps, axis=1)
        inner, end = motion[:, :-1], motion[:, -1:]
        if dimension < parameters:
            bridge += (inner - points * end) ** 2 / (points * (1 - points))
        else:
            before += inner**2 / points
            after += (end - inner) ** 2 / (1 - points)
    families = {"wald": bridge, "predictive": bridge + after, "hansen": bridge + after + before}
    for family, path in families.items():
        reduced = path.max(1), path.mean(1), np.log(np.exp(path / 2).mean(1))
        for functional, values in zip(FUNCTIONALS, reduced, strict=True):
            chances = [p_value(v, family, functional, parameters, extra, trim=0.4) for v in values]
            assert stats.kstest(chances, "uniform").statistic < 0.03, (family, functional)


@pytest.mark.parametrize("parameters", [1, 2, 7, 1000])
def test_the_narrowest_search_is_chi_square(parameters):
    exact = stats.chi2.isf(0.05, parameters)
    assert p_value(exact, "wald", "sup", parameters, trim=0.4999) == pytest.approx(0.05, abs=0.002)


def test_many_parameters_keep_their_mean_along_the_widest_search():
    # Each point of the path has the mean 1000, and the average is nearly symmetric about it.
    middle = critical_value("wald", "avg", 1000, trim=1e-6, size=0.5, draws=10_000)
    assert middle == pytest.approx(1000, abs=1.5)


def test_a_p_value_near_five_percent_is_good_to_two_thousandths():
    for functional in FUNCTIONALS:
        finer = critical_value("wald", functional, 2, draws=300_000, seed=1)
        assert p_value(finer, "wald", functional, 2) == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize(("family", "dof"), [("wald", 3), ("predictive", 5), ("hansen", 7)])
def test_a_known_break_has_chi_square_limits(family, dof):
    for statistic in (0.01, 4.0, 30.0, 900.0):
        exact = pytest.approx(stats.chi2.sf(statistic, dof), rel=1e-10, abs=0)
        assert p_value(statistic, family, "sup", 3, 2, trim=None) == exact
        assert p_value(statistic / 2, family, "exp", 3, 2, trim=None) == exact
    assert critical_value(family, "avg", 3, 2, trim=None) == pytest.approx(
        stats.chi2.isf(0.05, dof)
    )


statistics = st.floats(-1, 60) | st.floats(allow_nan=False)


@given(
    statistics,
    statistics,
    st.sampled_from(FUNCTIONALS),
    st.integers(1, 10),
    st.sampled_from([0.15, None]),
)
def test_p_values_are_positive_and_never_rise(first, second, functional, parameters, trim):
    low, high = (
        p_value(s, "wald", functional, parameters, trim=trim) for s in sorted([first, second])
    )
    assert 0 < high <= low <= 1


def test_a_huge_statistic_has_a_tiny_p_value():
    assert 0 < p_value(193, "wald", "avg", 2) < 1e-20


@given(st.floats(1e-4, 0.9999), st.sampled_from(FUNCTIONALS), st.integers(1, 10))
def test_p_value_inverts_critical_value(size, functional, parameters):
    statistic = critical_value("wald", functional, parameters, size=size)
    assert p_value(statistic, "wald", functional, parameters) == pytest.approx(size, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"family": "andrews"}, "family must be one of"),
        ({"functional": "ave"}, "functional must be one of"),
        ({"parameters": 0}, "parameters must be between 1 and 1000, got 0"),
        ({"parameters": 1.5}, "parameters must be a whole number"),
        ({"overidentified": 10**9}, "overidentified must be between 0 and 1000"),
        ({"trim": 0.5}, "trim must be over 0 and under 0.5, got 0.5"),
        ({"trim": float("nan")}, "trim must be over 0"),
        ({"size": 5}, "size must be between 0.0001 and 0.9999"),
        ({"draws": 10**12}, "draws must be between 10000 and 10000000"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(vs.InputError, match=message):
        critical_value(**{"family": "wald", "functional": "sup", "parameters": 1, **change})


def test_a_missing_statistic_is_refused():
    with pytest.raises(vs.InputError, match="statistic must be a number"):
        p_value(float("nan"), "wald", "sup", 1)
