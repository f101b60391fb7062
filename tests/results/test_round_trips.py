"""Every result, with every kind of label, says the same after it was pickled."""

import datetime
import decimal
import pickle
import uuid
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lstkern
import lstkern.distributed

K = np.arange(72)
HOURS = pd.date_range("2024-10-27", periods=len(K), freq="h", tz="Europe/Berlin")
DAYS = pd.date_range("2024-01-01", periods=len(K))
# Each has a distinct label for each row. The first kinds can also be periods.
TIMES = {
    "integers": pd.Index(3 * K + 5),
    "large integers": pd.Index(K.astype(np.uint64) + np.uint64(2**63)),
    "nullable integers": pd.Index(K, dtype="Int64"),
    "floats": pd.Index(K / 4),
    "decimals": pd.Index([decimal.Decimal(int(k)) / 4 for k in K]),
    "days": DAYS,
    "nanoseconds": DAYS.as_unit("ns") + pd.Timedelta(1),
    "Python's dates": pd.Index(DAYS.date),
    "zoned hours": HOURS,
    "Arrow's zoned hours": pd.Index(
        HOURS.to_series().astype("timestamp[us, Europe/Berlin][pyarrow]")
    ),
    "durations": pd.to_timedelta(K, unit="h"),
    "quarters": pd.period_range("2001Q1", periods=len(K), freq="Q"),
}
LABELS = TIMES | {
    "text": pd.Index([f"Zürich {k}" for k in K]),
    "bytes": pd.Index([b"row %d" % k for k in K]),
    "categories": pd.CategoricalIndex([f"kind {k}" for k in K]),
    "intervals": pd.interval_range(0, len(K)),
    "pairs": pd.MultiIndex.from_arrays([DAYS[K // 2], K % 2]),
    "times of day": pd.Index([datetime.time(k // 4, k % 4) for k in K]),
    "UUIDs": pd.Index([uuid.UUID(int=int(k)) for k in K]),
}
REPORT = """
def report(result):
    if isinstance(result, lstkern.Fits):
        return [(str(label), report(result[label])) for label in result]
    if hasattr(result, "summary"):
        return str(result.summary())
    return repr(vars(result) if hasattr(result, "coef_") else result)
"""


def results(kind):
    labels, x = LABELS[kind], np.sin(K)
    y = 1 + 2 * x + 0.3 * np.cos(7 * K) + 20 * (K % 13 == 2)
    columns = {"unit": labels[K // 6], "time": labels[K % 6], "half": labels[K // 36]}
    rows = pd.DataFrame(
        {name: [*each] for name, each in columns.items()} if kind == "pairs" else columns
    )
    rows = rows.assign(x=x, z=np.cos(K), y=y).set_axis(labels)
    X, panel = rows[["x", "z"]], ("unit", "time" if kind in TIMES else K % 6)
    fit = lstkern.solve(X, rows.y, clusters=rows.unit)
    found = {
        "fit": fit,
        "formula": lstkern.from_formula("y ~ x + C(half)", rows, clusters=["unit", "time"]),
        "absorbed": lstkern.from_formula("y ~ x | unit + half^time", rows, clusters="unit"),
        "panel": lstkern.from_formula("y ~ x + lag(z) | unit", rows, panel=panel, maxlags=1),
        "curve": lstkern.curve_fit(lambda x, a, b: a + b * x, rows.x, rows.y),
        "plane": lstkern.fit_plane(rows[["x", "y"]]),
        "sparse": lstkern.solve_sparse(X, rows.y, groups=rows.unit),
        "groups": lstkern.solve_many(X, rows.y, groups=rows.half),
        "responses": lstkern.solve_many(X, rows[["y"]].set_axis(labels[:1], axis=1)),
        "estimator": lstkern.LSTRegressor().fit(X, rows.y),
        "elastic net": lstkern.LSTElasticNet().fit(X, rows.y),
        "bootstrap": fit.bootstrap(3),
        "test": fit.wald_test("x = 2"),
        "alpha path": fit.alpha_path([3, 6]),
        "summary": fit.summary(),
    }
    lazy = dd.from_pandas(rows[["x", "y", "unit"]].reset_index(drop=True), 2)
    found["distributed"] = lstkern.distributed.solve(lazy, "y", clusters="unit")
    return found | {"penalty path": found["sparse"].path}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LABELS)
def test_a_summary_is_the_same_in_a_new_process(kind, python, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lstkern.FitWarning)
        found = results(kind)
    # Before any summary, so that nothing is stored that a summary has worked out.
    (tmp_path / "results").write_bytes(pickle.dumps(found))
    python(
        f"import lstkern, pickle\n{REPORT}\nfound = pickle.load(open('results', 'rb'))\n"
        "with open('reports', 'wb') as file:\n"
        "    pickle.dump({name: report(each) for name, each in found.items()}, file)"
    )
    exec(REPORT, scope := {"lstkern": lstkern})
    for name, report in pickle.loads((tmp_path / "reports").read_bytes()).items():
        assert report == scope["report"](found[name]), name


@pytest.mark.parametrize("kind", LABELS)
def test_a_stored_fit_knows_its_own_index(kind):
    y = pd.Series(np.sin(K) + np.cos(7 * K), LABELS[kind])
    fit, clusters = lstkern.solve(np.sin(K), y), pd.Series(K % 9, y.index)
    stored = pickle.loads(pickle.dumps(fit))
    assert_array_equal(*(each.with_covariance(clusters=clusters).stderr for each in (fit, stored)))
    with pytest.raises(ValueError, match="the indexes of y and clusters differ"):
        stored.with_covariance(clusters=clusters[::-1])
