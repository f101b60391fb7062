import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lstkern
from lstkern.distributed import _sandwich, solve

N = 6000


@pytest.fixture(scope="module")
def table():
    """Clusters cross partitions, and the noisier rows cross the cut-off."""
    rng = np.random.default_rng(0)
    firm, year = rng.integers(0, 80, N), np.arange(N) // 200
    x, shock = (sum(rng.standard_normal(N)[k] for k in (np.arange(N), firm, year)) for _ in "xy")
    known, w = rng.uniform(0, 9, N), rng.uniform(0.8, 1.2, N)
    y = x + known + shock * np.exp(x / 8) + 200 * (np.arange(N) % 10 == 0)
    y[1500:3000] = np.nan  # a whole partition
    labels = {"firm": [f"firm {k}" for k in firm], "year": year}
    return pd.DataFrame({"x": x, "y": y, "known": known, "w": w} | labels)


def both_fits(table, clusters=(), **arguments):
    frame = table[["x", "known", *clusters]]
    arguments |= {"missing": "drop", "offset": "known", "clusters": list(clusters) or None}
    lazy = dd.from_pandas(frame.assign(y=table.y, w=table.w), 4)
    size = arguments.pop("sample_size", 2000)
    return (
        solve(lazy, "y", weights="w", alpha=4.5, sample_size=size, **arguments),
        lstkern.solve(frame, table.y, weights=table.w, alpha=4.5, **arguments),
    )


@pytest.mark.parametrize("clusters", [(), ("firm",), ("firm", "year")])
def test_sandwiches_are_those_in_memory(table, clusters):
    fit, expected = both_fits(table, clusters, sample_size=N)
    assert_allclose(fit.params, expected.params)
    stored = pickle.loads(pickle.dumps(fit))
    for each in (fit, stored):
        assert (each.cov_type, each.df_resid) == (expected.cov_type, expected.df_resid)
        assert_allclose(each.cov_params(), expected.cov_params(), rtol=1e-8)
        assert "depends on x" in each.summary()
    for kind in ("classical", "HC"):
        assert_allclose(fit.with_covariance(kind).stderr, expected.with_covariance(kind).stderr)
    assert_allclose(
        stored.with_covariance("classical").stderr, fit.with_covariance("classical").stderr
    )
    assert fit.r_squared == pytest.approx(expected.r_squared, rel=1e-4)


def test_a_sample_stands_in_only_for_the_default_on_many_rows(table, monkeypatch):
    fit, expected = both_fits(table)
    assert_allclose(fit.stderr, expected.stderr, rtol=0.03)
    monkeypatch.setattr(_sandwich, "_SAMPLE_ROWS", 1000)
    monkeypatch.setattr(_sandwich, "_MANY_ROWS", 1000)
    monkeypatch.setattr(_sandwich, "_SHAPE_ERROR", 0.1)
    quick, asked = both_fits(table)[0], both_fits(table, cov_type="HC")[0]
    assert quick.info["n_passes"] + 1 == asked.info["n_passes"] == fit.info["n_passes"]
    assert_allclose(quick.stderr, fit.stderr, rtol=0.1)
    assert_allclose(asked.stderr, fit.stderr)
    assert_allclose(quick.with_covariance("HC").stderr, fit.stderr)


def test_offsets_and_weights_of_new_rows(table):
    fit, expected = both_fits(table)
    predicted = fit.predict(dd.from_pandas(table, 3))
    lazy = fit.predict(da.from_array(table[["x"]].to_numpy(), 999), offset=table.known.to_numpy())
    for found in (fit.fittedvalues, predicted, lazy):
        assert_allclose(found.compute(), expected.fittedvalues, atol=0.02)
    with pytest.warns(lstkern.FitWarning, match="weight 1"):
        pickle.loads(pickle.dumps(fit)).predict_interval(table[:3])


def test_what_a_distributed_fit_refuses(table):
    x = da.from_array(table.x.to_numpy(), 2000)
    with pytest.raises(ValueError, match="no 'HAC' covariance"):
        solve(x, da.sin(x), cov_type="HAC")
    with pytest.raises(ValueError, match="at least 2 clusters"):
        solve(x, da.sin(x), clusters=0 * x)
    fit = solve(x, da.sin(x), cov_type="classical")
    with pytest.raises(ValueError, match="give the clusters"):
        fit.with_covariance("cluster")
    with pytest.raises(ValueError, match="has no data"):
        pickle.loads(pickle.dumps(fit)).with_covariance("HC")
