"""Each fault in the values or the options is named."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd

GEV = jd.GeneralizedExtreme


def drawn(distribution, count=60):
    return distribution.rvs(count, random_state=np.random.default_rng(2))


X = drawn(stats.gumbel_r(3, 0.3))


class Series:
    """As pandas has it: an array with labels of its own."""

    def __array__(self, dtype=None, copy=None):
        return X.astype(dtype or object)


@pytest.mark.parametrize(
    "form", [list, tuple, iter, jnp.asarray, lambda x: x[:, None], lambda _: Series()]
)
def test_any_container_gives_the_same(form):
    assert jd.Gumbel.fit(form(X)).parameters == jd.Gumbel.fit(X).parameters
    assert X.flags.writeable


@pytest.mark.parametrize(
    ("kind", "values", "options", "message"),
    [
        (GEV, [*X, np.nan], {}, r"1 is missing \(NaN\), the first at index 60"),
        (GEV, [*X, None], {}, "missing"),
        (GEV, np.ma.masked_greater(X, 3.5), {}, "missing"),
        (GEV, [np.inf, *X], {}, "infinite, the first at index 0"),
        (GEV, [*X, -999, -999], {}, "-999, which looks like a code"),
        (GEV, [*X, 9999.9], {}, "9999.9, which looks like a code"),
        (GEV, [*X, 9.99], {}, "9.99, which looks like a code"),
        (GEV, [*(X * 3000), -999], {}, "looks like a code"),
        (GEV, [*X, 9.96921e36], {}, "looks like a code"),
        (GEV, X[:4], {}, "4 values, which is too few"),
        (jd.Normal, [], {}, "0 values"),
        (jd.Normal, [0.1 + 0.2, 0.3, 0.3], {}, "no spread"),
        (GEV, [1, 2] * 10, {}, "only 2 different values"),
        (GEV, [1] * 20 + [2, 3, 5], {}, "did not converge"),
        (GEV, np.c_[np.arange(60), X], {}, r"shape \(60, 2\)"),
        (GEV, "maxima.csv", {}, "Give the values"),
        (GEV, ["3,1", "3,2"], {}, "not all numbers"),
        (jd.Lognormal, [*X, 0], {}, "its support lies above shift = 0"),
        (jd.Weibull, X, {"shift": 3}, "support lies above shift = 3"),
        (jd.Beta, X, {}, "below upper = 1"),
        (jd.GeneralizedPareto, X, {"loc": 3}, "give threshold"),
        (jd.GeneralizedPareto, X, {"threshold": 9}, "0 values above the threshold"),
        (jd.Uniform, X, {"upper": 3}, "upper = 3 reaches all the values"),
        (GEV, X, {"loc": 1, "scale": 0.1, "shape": 0}, "nothing is left to fit"),
        (GEV, X, {"c": 0.1}, "SciPy's c is minus the shape"),
        (GEV, X, {"floc": 3}, "as in loc="),
        (GEV, X, {"shap": 0}, "Did you mean 'shape'"),
        (GEV, X, {"shape": -1}, "between -1 and 5"),
        (GEV, X, {"scale": 0}, "above zero"),
        (GEV, X, {"threshold": 3}, "fit GeneralizedPareto"),
        (jd.Truncated, X, {}, "Truncated.fit: This kind of distribution cannot be fitted"),
    ],
)
def test_refused(kind, values, options, message):
    with pytest.raises(jd.InputError, match=message):
        kind.fit(values, **options)


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        (GEV, X[:12], "only 12 values"),
        (GEV, [*X, 0], "0 is an outlier, far below"),
        (GEV, [*X, 321], "321 is an outlier, far above"),
        (GEV, [*X, 8.5, 8.6], "8.5 is an outlier, far above"),
        (GEV, [*X[:14], 13.1], "13.1 is an outlier, far above"),
        (jd.GeneralizedPareto, [*drawn(stats.expon(0, 0.3)), 7.5], "7.5 is an outlier"),
        (GEV, np.convolve(drawn(stats.gumbel_r(), 200), np.ones(5), "valid"), "the one before"),
        (GEV, np.minimum(X, 3.3), "irregular"),
        (GEV, drawn(stats.genextreme(0.42), 200), "ends at .*, just above the largest"),
        (GEV, drawn(stats.genextreme(-0.8)), "variance is infinite"),
        (GEV, X + 2 * (np.arange(60) % 2), "fits the values poorly"),
        (GEV, X + 0.02 * np.arange(60), "trend: they rise by about 1"),
        (jd.Gumbel, drawn(stats.genextreme(-0.25), 200), "poorly"),
        (jd.Normal, drawn(stats.expon()), "poorly"),
        (jd.Exponential, 5 + drawn(stats.expon()), "do not start at 0"),
        (jd.Uniform, X, "impossible"),
    ],
)
def test_warned(kind, values, message):
    with pytest.warns(UserWarning) as caught:
        fit = kind.fit(values)
    assert [str(w.message) for w in caught] == [f"{kind.__name__}.fit: {w}" for w in fit.warnings]
    assert caught[0].filename == __file__
    assert re.search(message, " ".join(fit.warnings))
    assert np.isfinite(list(fit.standard_errors.values())).all()
    if kind not in (jd.Exponential, jd.GeneralizedPareto):
        assert np.isfinite(fit.return_interval(100)).all()
    assert (np.diff(fit.predictive._quantiles([-4, 0, 2, 4])) > 0).all()


def warnings_of(kind, values, **options):
    with pytest.warns(UserWarning):
        return kind.fit(values, **options).warnings


@pytest.mark.parametrize(
    ("plain", "kind", "theirs", "sign", "fixed"),
    [
        (jd.Gumbel, GEV, stats.genextreme, -1, {}),
        (jd.Exponential, jd.GeneralizedPareto, stats.genpareto, 1, {"floc": 0}),
    ],
)
def test_a_held_shape_is_tested_against_the_free_one(plain, kind, theirs, sign, fixed):
    x = drawn(theirs(sign * 0.35), 200)
    shape = sign * theirs.fit(x, **fixed)[0]
    for held in (-0.05, 0.0):
        said = warnings_of(kind, x, shape=held)
        assert f"their shape is {shape:.2f}, and it holds that at {held:g}" in " ".join(said)
    assert warnings_of(plain, x)[-2:] == said[-2:]
    assert not kind.fit(x, shape=shape + 0.1).warnings


def test_a_held_shape_that_puts_a_rare_level_below_the_record():
    x = stats.genextreme(-0.2, 3, 0.3).rvs(60, random_state=1).round(2)
    assert stats.genextreme(*stats.genextreme.fit(x, fc=0.05)).isf(1e-3) < x.max()
    assert "gives the largest value, 5.18, a chance" in warnings_of(GEV, x, shape=-0.05)[0]


def test_peaks_of_one_storm_are_not_independent():
    hours = np.repeat(drawn(stats.expon()), 4) * np.tile([0.9, 1.0, 0.95, 0.85], 60)
    said = warnings_of(jd.GeneralizedPareto, hours, threshold=0.2, years=10)
    assert "highest of each storm" in said[-1]


def test_sorted_values_have_no_trend_and_999_may_be_a_discharge():
    assert not GEV.fit(np.sort(X)).warnings + GEV.fit([*(X * 300), 999]).warnings


def test_what_a_fit_is_asked_is_checked():
    fit = jd.Gumbel.fit(X)
    with pytest.raises(jd.InputError, match="not a probability"):
        fit.return_level(0.01)
    with pytest.raises(jd.InputError, match=r"such as 0\.95"):
        fit.intervals(95)
    with pytest.raises(jd.InputError, match="outside jit"):
        jax.jit(jd.Gumbel.fit)(X)
