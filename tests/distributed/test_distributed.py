import os
import pickle
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
import reference
from benchmarks.scenarios import draw
from lstkern import _core
from lstkern._inputs.data import Data
from lstkern.distributed import _counting, _guess, solve
from lstkern.distributed._classify import BandLimits
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._sample import draw_sample

N = 30_000


def separated(n=N, p=4):
    """No row lies near the cut-off, so there is one right fit. The outliers come first."""
    rng = np.random.default_rng(n)
    X = rng.standard_normal((n, p - 1))
    y = 1 + X.sum(axis=1) + rng.uniform(-1, 1, n)
    X[: n // 4, 0] += 8
    y[: n // 4] += 60
    return X, y


def lazily(X, y, chunks=7000):
    return da.from_array(X, (chunks, 2)), da.from_array(y, (chunks,))


def assert_equal_fits(fit, expected):
    assert fit.converged
    assert_allclose(fit.params, expected.params, rtol=1e-9, atol=1e-10)
    assert_allclose(
        [fit.objective, fit.center, fit.mad],
        [expected.objective, expected.center, expected.mad],
        rtol=1e-9,
        atol=1e-10,
    )
    assert_array_equal(fit.inlier_mask.compute(), expected.inlier_mask)


@pytest.mark.parametrize("chunks", [N, 997, (0, 7500, 1, 0, 2, N - 7503, 0), (N - 40, *[1] * 40)])
def test_it_equals_the_fit_in_memory_whatever_the_partitions(chunks, strategy):
    X, y = separated()
    assert_equal_fits(solve(*lazily(X, y, chunks), strategy, sample_size=3000), lstkern.solve(X, y))


@pytest.mark.parametrize("n", [N, N + 1, 9, 400])
@pytest.mark.parametrize(("alpha", "share"), [(4.5, None), (2, None), (1, 0), (2, 0.85)])
def test_it_is_settled_by_the_definition(n, alpha, share):
    X, y, *_ = draw("scatter", n, 3, 0.1)
    min_kept = None if share is None else int(share * n)
    fit = solve(*lazily(X, y, n // 3), alpha=alpha, min_kept=min_kept, sample_size=2000)
    reference.assert_settled(fit, X, y)


def test_it_stays_exact_when_the_bands_overflow(monkeypatch):
    X, y, *_ = draw("vertical", N, 3)
    roomy = solve(*lazily(X, y), sample_size=300)
    monkeypatch.setattr(_counting, "MOST_VALUES", 2)
    monkeypatch.setattr(_guess, "MOST_LISTED_CELLS", 0)
    cramped = solve(*lazily(X, y), sample_size=300)
    reference.assert_settled(cramped, X, y)
    assert cramped.info["n_passes"] > roomy.info["n_passes"]


@pytest.mark.parametrize("guess", [(-np.inf, np.inf), (5.0, 6.0), (0.0, 0.0)])
def test_brackets_close_on_any_values_from_any_guess(guess, monkeypatch):
    monkeypatch.setattr(_counting, "MOST_VALUES", 4)
    rng = np.random.default_rng(0)
    values = np.r_[
        rng.standard_normal(2000) * 10.0 ** rng.integers(-300, 300, 2000), [0] * 500, [np.inf] * 9
    ]
    for rank in (0, 700, 1250, 2499, 2508):
        bounds = _counting.Bounds(*guess)
        for _ in range(12):
            tallies = [_counting.tally(part, [bounds]) for part in np.array_split(values, 3)]
            (bounds,) = _counting.Cells.of(_counting.merge_tallies(tallies)).ranked([rank])
        assert bounds.low == bounds.high == np.sort(values)[rank]


def test_the_result_is_lazy_and_has_inference():
    X, y = separated()
    weights = np.random.default_rng(0).uniform(0.8, 1.2, N)
    weights[9000], y[9001], y[:5] = 0, np.nan, 1e300
    arguments = {"weights": weights, "missing": "drop"}
    fit = solve(*lazily(X, y), sample_size=10_000, **arguments)
    expected = lstkern.solve(X, y, **arguments)
    assert_equal_fits(fit, expected)
    for name in ("residuals", "outlyingness", "outliers"):
        assert isinstance(getattr(fit, name), da.Array)
        assert_allclose(getattr(fit, name).compute(), getattr(expected, name), atol=1e-8)
    assert_allclose(fit.predict(lazily(X, y)[0]).compute(), expected.predict(X))
    assert_allclose(fit.cov_params(), expected.cov_params(), rtol=0.05, atol=1e-7)
    assert fit.scale == pytest.approx(expected.scale, rel=0.02)
    assert "2 dropped" in fit.summary()
    stored = pickle.loads(pickle.dumps(fit))
    assert stored.summary() == fit.summary()
    with pytest.raises(ValueError, match="has no data"):
        stored.residuals.compute()


def test_unknown_chunk_sizes():
    X, y = separated()
    lazy_X, lazy_y = lazily(X, y)
    wanted = np.arange(N) % 3 > 0
    wanted[14_000:21_000] = False
    lazy_wanted = da.from_array(wanted, 7000)
    expected = lstkern.solve(X[wanted], y[wanted])
    for response in (lazy_y[lazy_wanted], y[wanted]):
        assert_equal_fits(solve(lazy_X[lazy_wanted], response, sample_size=2000), expected)


def test_parquet_and_zarr(tmp_path):
    X, y = separated()
    expected = lstkern.solve(X, y)
    table = pd.DataFrame(X, columns=["a", "b", "c"]).assign(y=y, note="text")
    dd.from_pandas(table, 5).to_parquet(tmp_path / "table")
    frame = dd.read_parquet(tmp_path / "table")
    for data in ((frame[["a", "b", "c"]], frame["y"]), (frame.drop(columns="note"), "y")):
        fit = solve(*data, sample_size=2000)
        assert_equal_fits(fit, expected)
        assert fit.feature_names == ("a", "b", "c")
    assert_allclose(fit.predict(frame).compute(), expected.predict(X))
    with pytest.raises(TypeError, match="column 'note'"):
        solve(frame, "y")
    da.from_array(np.column_stack([y, X]), (4000, 3)).to_zarr(tmp_path / "array")
    array = da.from_zarr(tmp_path / "array")
    assert_equal_fits(solve(array[:, 1:], array[:, 0], sample_size=2000), expected)


def test_heavy_ties():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (N, 2)).astype(float)
    y = X.sum(axis=1) + rng.integers(-3, 4, N) + 100 * (rng.random(N) < 0.2)
    reference.assert_settled(solve(*lazily(X, y), sample_size=2000), X, y)


@pytest.mark.filterwarnings("ignore:ties in y")
@pytest.mark.parametrize("slope", [0, 1.7])
def test_an_exact_fit(slope):
    rng = np.random.default_rng(0)
    x, on_line = rng.standard_normal((N, 1)), rng.random(N) < 0.6
    y = 0.3 + slope * x[:, 0] + ~on_line * rng.uniform(-1, 1, N)
    fit = solve(*lazily(x, y), sample_size=2000)
    assert_allclose(fit.params, [0.3, slope], atol=1e-13)
    assert (fit.mad, fit.converged) == (0, True)
    assert_array_equal(fit.inlier_mask.compute(), on_line)
    assert set(fit.outlyingness.compute()) == {0, np.inf}


@pytest.mark.parametrize("reference_level", [0, 3])
def test_rare_levels_and_a_redundant_column(reference_level):
    X, y = separated()
    levels = np.arange(N) % 2
    levels[[9000, 15_000, 29_000]], levels[-3:] = 2, 3
    X = np.column_stack([X, np.delete(np.eye(4)[levels], reference_level, axis=1), 1e6 + X[:, 1]])
    y += 30 * levels
    with pytest.warns(lstkern.FitWarning, match="redundant.*column 6"):
        expected = lstkern.solve(X, y)
    for seed in range(3):
        with pytest.warns(lstkern.FitWarning, match="redundant.*column 6"):
            assert_equal_fits(solve(*lazily(X, y), sample_size=1000, random_state=seed), expected)


@pytest.mark.parametrize("own_intercept", [False, True])
def test_the_sample_gets_a_reference_level_that_it_missed_with_another(own_intercept):
    X, y = separated()
    levels = 2 + np.arange(N) % 2
    levels[[9000, 15_000, 29_000]], levels[-60:] = 0, 1
    X = np.column_stack([np.ones((N, int(own_intercept))), X, np.eye(4)[levels][:, 1:]])
    partitions = Partitions(*lazily(X, y), None, not own_intercept, False)
    for seed in range(3):
        dummies = draw_sample(partitions, 50, seed)[0].data.X[:, -3:]
        assert np.sum(dummies.sum(axis=1) == 0) == 3
        assert dummies[:, 0].sum() >= 20


def test_a_step_from_a_triangle_keeps_what_the_rows_leave_open():
    X, y = separated(400)
    X = np.column_stack([X, X[:, 0] - 2 * X[:, 1], np.arange(400) < 100])
    data, mask = Data(X, y, None, True).for_kernel(), np.arange(400) >= 100
    kernel = _core.Partition(data, _core.measure(data), None)
    before = np.array(kernel.to_working(np.array([0, 0, 0, 0, 5.0, 7.0])))
    rows = Data(X[mask], y[mask], None, True).for_kernel()
    everything = BandLimits.at(before, _counting.Bounds.at(0), _counting.Bounds.at(np.inf))
    kept = everything.classify(_core.Partition(rows, _core.measure(data), None)).sure
    after, free = kernel.step(kept.triangle, 300, before)
    rest = reference.least_squares(reference.design(X[:, :3]), y - 5 * X[:, 3], mask)
    assert free == [4, 5]
    assert_allclose(kernel.to_caller(np.array(after)), [*rest, 5, 7])


def test_other_shapes_and_the_time_limit():
    X, y = separated()
    lazy_X, lazy_y = lazily(X, y)
    level = solve(None, lazy_y, sample_size=999, alpha=4.5)
    assert_equal_fits(level, lstkern.solve(None, y, alpha=4.5))
    through_origin = solve(lazy_X, lazy_y - 1, fit_intercept=False, sample_size=999)
    assert_equal_fits(through_origin, lstkern.solve(X, y - 1, fit_intercept=False))
    hurried = solve(lazy_X, lazy_y, time_limit=1e-6, sample_size=999)
    assert (hurried.info["stop_reason"], hurried.converged) == ("time_limit", False)
    assert hurried.objective == pytest.approx(lstkern.objective(X, y, hurried.params))


def test_errors():
    X, y = separated()
    with pytest.raises(ValueError, match="30000 rows, but y has 29999"):
        solve(*lazily(X, y[1:]))
    with pytest.raises(ValueError, match="too few rows"):
        solve(*lazily(X[:3], y[:3]))
    with pytest.raises(ValueError, match="does not settle"):
        solve(*lazily(X, y), "aa1", literal=True)
    X[7003, 1] = np.nan
    with pytest.raises(ValueError, match=r"in partition 1, .*NaN.* row 3, column 1"):
        solve(*lazily(X, y))


def read_or_die(block, folder, block_id=None):
    """Kills its own worker the third time that one block is read, in the middle of the fit."""
    if block_id == (2,):
        reads = len(list(folder.iterdir()))
        (folder / f"{reads}-{os.getpid()}").touch()
        if reads == 2:
            os.kill(os.getpid(), signal.SIGKILL)
    return block


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_worker_that_dies_changes_nothing(tmp_path):
    from dask.distributed import Client, LocalCluster

    X, y = lazily(*separated(), 4000)
    expected = solve(X, y, sample_size=2000)
    (reads := tmp_path / "reads").mkdir()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster),
    ):
        fit = solve(X, y.map_blocks(read_or_die, reads, meta=np.empty(0)), sample_size=2000)
    processes = dict(path.name.split("-") for path in reads.iterdir())
    assert processes["3"] != processes["2"]
    assert_array_equal(fit.params, expected.params)
    assert fit.objective == expected.objective


def test_a_distributed_fit_says_why_it_finds_no_weights():
    with pytest.raises(ValueError, match="cannot take weights='auto': it makes one weighted fit"):
        lstkern.distributed.solve(da.arange(50), da.arange(50), weights="auto")
