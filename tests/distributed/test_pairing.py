"""Each row of X meets its own y, however Dask has ordered and partitioned them."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
from lstkern.distributed import solve
from lstkern.distributed._partitions import Partitions

N = 180
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(N, 7)), columns=[*"abcdefg"])
TABLE["y"] = 2 * TABLE.a + 3 * TABLE.b + RNG.uniform(-0.1, 0.1, N) + 50 * (RNG.random(N) < 0.1)
X, Y = TABLE[["a", "b", "c"]], TABLE["y"]
EXPECTED = lstkern.solve(X, Y)
SHUFFLED = RNG.permutation(N)


def paired(X, y, **extras):
    """Each partition's data, in order."""
    partitions = Partitions(X, y, None, True, True, **extras)
    return [data for (data,) in dask.compute(*partitions.map(lambda _, data: [data]))]


def assert_rows(X, y, rows=slice(None)):
    parts = paired(X, y)
    found = np.vstack([np.c_[data.X, data.y] for data in parts])
    assert_array_equal(found, TABLE[["a", "b", "c", "y"]].to_numpy()[rows])


def test_a_shuffled_index_beside_pandas():
    X_shuffled, y = X.set_axis(SHUFFLED), Y.set_axis(SHUFFLED)
    lazy = dd.from_pandas(X_shuffled, 4)
    assert_allclose(solve(lazy, y).params, EXPECTED.params)
    order = np.argsort(SHUFFLED)
    assert_rows(lazy, y.to_frame(), order)
    assert_rows(X_shuffled, dd.from_pandas(y, 3), order)
    assert_rows(lazy, dd.from_pandas(y, 3), order)
    for response in (y, y.to_numpy(), y.tolist(), pl.Series(y.to_numpy())):
        assert_rows(dd.from_pandas(X_shuffled, 4, sort=False), response)


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        list,
        pl.Series,
        da.from_array,
        pd.Series,
        lambda y: dd.from_pandas(pd.Series(y), 4),
        lambda y: dd.from_pandas(pd.Series(y, SHUFFLED), 4, sort=False).values,
    ],
)
def test_a_sorted_frame_is_not_paired_by_position(form):
    with pytest.raises(ValueError, match="from_pandas has sorted X by its index, and y has no"):
        solve(dd.from_pandas(X.set_axis(SHUFFLED), 4) * 1, form(Y.to_numpy()))


def test_indexes_that_cannot_be_matched():
    repeated = SHUFFLED // 2
    cases = [
        (dd.from_pandas(X.set_axis(repeated), 4), Y.set_axis(repeated)),
        (dd.from_pandas(X, 4), Y.set_axis(SHUFFLED)),
        (dd.from_pandas(X, 4), dd.from_pandas(Y.set_axis(SHUFFLED), 4, sort=False)),
        (X, Y.set_axis(SHUFFLED)),
    ]
    for lazy, y in cases:
        with pytest.raises(ValueError, match="indexes of X and y differ"):
            solve(lazy, y)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write_index", "divisions"), [(False, False), (True, False), (True, True)]
)
def test_two_reads_give_the_fit_of_one(tmp_path, write_index, divisions):
    dd.from_pandas(TABLE, 9).to_parquet(tmp_path, write_index=write_index)

    def read(*columns):
        return dd.read_parquet(tmp_path, columns=list(columns), calculate_divisions=divisions)

    lazy = read("a", "b", "c")
    fit = solve(lazy, read("y")["y"])
    assert_allclose(fit.params, EXPECTED.params)
    assert_allclose(fit.residuals.compute(), EXPECTED.residuals, atol=1e-10)
    for y in (read("y"), read("y")["y"].values, read(*"defgy")["y"], Y, Y.to_numpy()):
        assert_rows(lazy, y)
    assert_rows(read(*"abcdefg")[["a", "b", "c"]].values, read("y")["y"].values)


def test_filters_and_other_partitions():
    frame, rows = dd.from_pandas(TABLE, 5), (TABLE.a > 0).to_numpy()
    lazy = frame[frame.a > 0][["a", "b", "c"]]
    for y in (frame.y, frame.y[frame.a > 0], Y[rows], dd.from_pandas(Y[rows], 2)):
        assert_rows(lazy, y, rows)
    with pytest.raises(ValueError, match="indexes of X and y differ"):
        solve(lazy, frame[frame.a > 0].y.reset_index(drop=True))
    with pytest.raises(ValueError, match=f"X has {N} rows, but y has {rows.sum()}"):
        solve(frame[["a", "b"]], frame.y[frame.a > 0])


@pytest.mark.parametrize("seed", range(5))
def test_any_two_partitionings(seed):
    rng = np.random.default_rng(seed)
    cuts = (np.diff(np.sort([0, N, *rng.choice([0, 30, 31, 100, N], 5)])) for _ in range(2))
    of_X, of_y = (tuple(cut.tolist()) for cut in cuts)
    assert_rows(da.from_array(X.to_numpy(), (of_X, 2)), da.from_array(Y.to_numpy(), (of_y,)))


def test_a_masked_cell_is_a_gap():
    y = np.ma.masked_where(np.arange(N) == 100, Y.to_numpy())
    assert sum(data.n for data in paired(dd.from_pandas(X, 3), y)) == N - 1


def test_clusters_and_offset_follow_their_rows():
    table = TABLE.assign(firm=np.resize([*"pqr", None, "s"], N), year=np.arange(N) // 7)
    frame = dd.from_pandas(table, 4)
    used = table[table.firm.notna()]
    cases = [
        (frame[["a", "y", "d", "firm", "year"]], "y", ["firm", "year"], "d"),
        (frame[["a"]], frame.y, frame[["firm", "year"]], frame.d),
        (frame[["a"]], Y, [table.firm, da.from_array(table.year.to_numpy(), 50)], table.d.values),
    ]
    for lazy, y, clusters, offset in cases:
        parts = paired(lazy, y, clusters=clusters, offset=offset)
        assert {data.names for data in parts} == {("a",)}
        assert_array_equal(np.concatenate([d.y[d.used_rows()] for d in parts]), used.y - used.d)
        for k, name in enumerate(["firm", "year"]):
            labels = [d.clusters[k].values[d.clusters[k].codes[d.used_rows()]] for d in parts]
            assert np.concatenate(labels).tolist() == used[name].tolist()


def reordered(how):
    frame = dd.from_pandas(TABLE.assign(key=SHUFFLED % 7, name=SHUFFLED), 5)
    other = dd.from_pandas(pd.DataFrame({"key": range(7), "z": 1.0}), 3)
    return {
        "join on disk": lambda: frame.merge(other, on="key", shuffle_method="disk"),
        "join by tasks": lambda: frame.merge(other, on="key", shuffle_method="tasks"),
        "broadcast join": lambda: frame.merge(other, on="key", broadcast=True),
        "shuffle": lambda: frame.shuffle("key"),
        "sort": lambda: frame.sort_values("key"),
        "index with ties": lambda: frame.set_index("key"),
    }[how]()


REORDERINGS = [
    "join on disk",
    "join by tasks",
    "broadcast join",
    "shuffle",
    "sort",
    "index with ties",
]


@pytest.mark.parametrize("how", REORDERINGS)
def test_rows_that_dask_reorders_are_paired_in_one_frame_or_refused(how):
    frame, columns = reordered(how), ["a", "b", "c"]
    assert_allclose(solve(frame[columns], frame.y - frame.y.mean()).coef, EXPECTED.coef)
    apart = [(frame[columns].values, frame.y.values), (frame[columns], frame.y.values)]
    for lazy, y in [*apart, (frame[columns], Y.to_numpy()), (X, frame.y)]:
        with pytest.raises(ValueError, match=r"names of its columns, or persist\(\)"):
            solve(lazy, y)
    frame = frame.persist()
    assert_allclose(solve(frame[columns].values, frame.y.values).coef, EXPECTED.coef)


PARTS = {
    "partitions": lambda frame: frame.partitions[0],
    "get_partition": lambda frame: frame.get_partition(0),
    "head": lambda frame: frame.head(30, npartitions=2, compute=False),
    "one partition": lambda frame: frame.repartition(npartitions=1),
}


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("how", REORDERINGS)
def test_a_part_of_reordered_rows_gets_the_right_fit_or_the_refusal(how, part):
    frame, columns = PARTS[part](reordered(how)), ["a", "b", "c"]
    if (how, part) == ("sort", "head"):  # Dask then loses the key, unless it is selected too
        frame = frame.map_partitions(lambda rows: rows)
    for array_of in (lambda each: each.values, lambda each: each.to_dask_array(lengths=True)):
        inputs = array_of(frame[columns]), array_of(frame.y)
        if part == "head" and how in ("sort", "index with ties"):  # which Dask makes a reduction
            assert_allclose(solve(*inputs).coef, [2, 3, 0], atol=0.1)
            continue
        with pytest.raises(ValueError, match=r"names of its columns, or persist\(\)"):
            solve(*inputs)
    frame = frame.persist()
    assert_allclose(solve(frame[columns].values, frame.y.values).coef, [2, 3, 0], atol=0.1)


@pytest.mark.parametrize(
    "step",
    [
        lambda frame: frame.assign(c=frame.c * frame.a.corr(frame.b)),
        lambda frame: frame.assign(c=frame.c + frame.c.skew() + (frame.c > 0).any()),
        lambda frame: frame.assign(c=frame.c - frame.c.idxmax()),
        lambda frame: frame.assign(c=frame.c.cumsum() + frame.c.rolling(3, min_periods=1).mean()),
        lambda frame: frame.drop_duplicates(split_out=1),
    ],
)
def test_any_reduction_keeps_the_order(step):
    frame = step(dd.from_pandas(TABLE, 5))
    assert_allclose(solve(frame[["a", "b", "c"]].values, frame.y.values).coef[:2], [2, 3], atol=0.1)


def test_known_divisions_pair_rows_only_if_their_labels_differ():
    def pair_by(labels):
        edges = [0, 40, labels.max()]
        frames = (dd.from_pandas(each.assign(k=labels), 4) for each in (X, Y.to_frame()))
        return [frame.set_index("k", divisions=edges) for frame in frames]

    assert_rows(*pair_by(SHUFFLED), np.argsort(SHUFFLED))
    with pytest.raises(ValueError, match="X comes from a join or a shuffle"):
        solve(*pair_by(SHUFFLED // 2))


def test_steps_that_keep_the_order_are_not_refused():
    frame, array = dd.from_pandas(TABLE, 6), da.from_array(X.to_numpy(), (20, 2))
    responses = [
        frame.y - 0 * frame.y.max(),
        frame.y + 0 * (frame.y.mean() / frame.y.std() - frame.y.quantile(0.5) + frame.y.size),
        frame.y.head(N, npartitions=-1, compute=False),
        frame.y.repartition(npartitions=1),
        frame.y.repartition(npartitions=2),
        frame.reset_index().set_index("index", sorted=True).y,
        frame.assign(row=frame.index).groupby("row").y.mean(),
        frame.assign(row=frame.index).groupby("row").agg({"y": "max"}).y,
        dd.from_dask_array(da.from_array(TABLE.to_numpy(), (20, 3)), columns=[*TABLE]).y,
        frame.y.repartition(npartitions=2).repartition(npartitions=5),
        frame.y + 0 * frame.y.shift(1).fillna(0),
        frame.y + 0 * frame.y.cumsum(),
        dd.concat([frame.y.loc[:89], frame.y.loc[90:]]),
        frame.merge(pd.DataFrame({"q": [1.0]}), left_on="a", right_on="q", how="left").y,
    ]
    for y in responses:
        assert_rows((array - 0 * array.mean(axis=0)).rechunk(N).rechunk(50), y.values)
    assert_rows(array, da.from_array(Y.to_numpy(), 7) + array @ da.zeros(3, chunks=2))
