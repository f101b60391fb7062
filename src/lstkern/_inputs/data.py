"""The checked data of a regression."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._base.arguments import true_or_false
from lstkern._base.memory import check_memory, check_parameters
from lstkern._base.text import label_text
from lstkern._base.threads import on_main_thread
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.arrays import Encoder, Labelled, check_same_rows, to_floats
from lstkern._inputs.factors import factor_names, read_factors, with_names
from lstkern._inputs.frames import Frame, as_frame
from lstkern._inputs.labels import Labels, cluster_names, count_levels, read_clusters, read_labels
from lstkern._inputs.panel import panel_names, read_panel
from lstkern._inputs.rows import Rows
from lstkern._inputs.sources import Sources

_BLOCK_CELLS = 1 << 18
LABEL_FIELDS = ("clusters", "factors", "panel")


def row_blocks(n: int, columns: int) -> Iterator[slice]:
    """Stretches of rows small enough that a temporary copy of one costs nothing."""
    size = max(_BLOCK_CELLS // (columns + 1), 4 * columns)
    return (slice(start, min(n, start + size)) for start in range(0, n, size))


@dataclass(frozen=True, slots=True, eq=False)
class Data:
    """The arrays may be the caller's own, and are never written."""

    X: Floats
    y: Floats  # less the offset; one column per response, for solve_many
    weights: Floats | None
    intercept: bool
    names: tuple[str, ...] | None = None
    response_names: tuple[str, ...] | None = None
    row_labels: Any = None
    rows: Ints | None = None  # those that take part; None for all
    encoder: Encoder | None = None  # see Labelled
    offset: Floats | None = None
    offset_name: str | None = None  # if it was given as the name of a column
    clusters: tuple[Labels, ...] = ()
    factors: tuple[Labels, ...] = ()  # whose effects are absorbed
    panel: tuple[Labels, ...] = ()  # the unit and the period
    sample_weight: Floats | None = None  # how much each row counts; rows are judged without it
    frame: tuple[Frame, Ints | None] | None = None  # a formula's, and these rows' places in it
    sources: Sources | None = None

    @property
    def used(self) -> Rows:
        return Rows(self.rows, len(self.X))

    @property
    def n(self) -> int:
        return len(self.X if self.rows is None else self.rows)

    @property
    def p(self) -> int:
        return int(self.X.shape[1]) + self.intercept

    @property
    def n_periods(self) -> int | None:
        return count_levels(self.panel[1].codes[self.used_rows()]) if self.panel else None

    @property
    def is_small(self) -> bool:
        """A fit copies small data, and refers to larger."""
        return self.X.size + self.y.size <= 1 << 17

    def for_kernel(self) -> _core.Data:
        roots = None if self.weights is None else np.sqrt(self.weights)
        return _core.Data(self.X, self.y, roots, self.rows, self.intercept)

    def counted(self) -> "Data":
        """With the weights that least squares uses."""
        if self.sample_weight is None:
            return self
        weights = self.sample_weight * (1.0 if self.weights is None else self.weights)
        return replace(self, weights=weights, sample_weight=None)

    def used_rows(self) -> Ints:
        return self.used.positions

    def only(self, rows: Ints) -> "Data":
        """In which just these rows take part."""
        return replace(self, rows=rows.astype(np.int32, copy=False))

    @property
    def roots(self) -> Floats | float:
        """Of the weights of the rows that take part."""
        return 1.0 if self.weights is None else np.sqrt(self.weights[self.used.index])

    def kept_gram(self, kept: Bools, shifts: Floats | None = None, threads: int = 1) -> Floats:
        """Of the weighted design less `shifts`."""
        shifts = np.zeros(self.p) if shifts is None else shifts
        return _core.kept_gram(self.for_kernel(), shifts, kept, threads, on_main_thread())

    def residuals(self, params: Floats, rows: Ints) -> Floats:
        """Unweighted, in the caller's units."""
        intercept = params[0] if self.intercept else 0.0
        with np.errstate(all="ignore"):
            return np.asarray(self.y[rows] - intercept - self.X[rows] @ params[self.intercept :])

    def row_label(self, row: int) -> str:
        return label_text(row if self.row_labels is None else self.row_labels[row])

    def describe_column(self, column: int) -> str:
        return f"column {column}" if self.names is None else f"column {self.names[column]!r}"

    def describe_row(self, row: int) -> str:
        label = self.row_label(row)
        return f"row {row}" if label == str(row) else f"row {row} (index {label})"

    def narrowed(self, drop_missing: bool) -> "Data":
        """These data with `rows` narrowed to those that have weight and, if asked, no gap."""
        if self.weights is self.sample_weight is None and not drop_missing:
            return self
        used = np.ones(self.n, dtype=bool)
        for block in row_blocks(self.n, self.X.shape[1]):
            rows = self.used.at(block)
            for weights in (self.weights, self.sample_weight):
                used[block] &= weights is None or weights[rows] > 0
            if drop_missing:
                if (gaps := np.isnan(self.X[rows])).any():  # row by row is far slower
                    used[block] &= ~gaps.any(axis=1)
                used[block] &= ~np.isnan(self.y[rows])
                for codes in self.label_codes():
                    used[block] &= codes[rows] >= 0
        return self if used.all() else self.only(self.used_rows()[used])

    def label_codes(self) -> list[Ints]:
        return [each.codes for each in self.clusters + self.factors + self.panel]

    def take(self, rows: Ints, **changes: Any) -> "Data":
        """A copy of these rows, which all take part. They keep their labels, or their numbers."""
        taken: dict[str, Any] = {}
        for name in ("X", "y", "weights", "offset", "sample_weight"):
            taken[name] = None if (values := getattr(self, name)) is None else values[rows]
        taken["row_labels"] = rows if self.row_labels is None else self.row_labels[rows]
        for name in LABEL_FIELDS:
            taken[name] = tuple(labels.take(rows) for labels in getattr(self, name))
        taken["sources"] = self.sources and self.sources.take(rows)
        if self.frame is not None:
            frame, places = self.frame
            taken["frame"] = frame, rows if places is None else places[rows]
        return replace(self, rows=None, **taken | changes)

    def labels_named(self, name: str) -> Labels:
        """Those of a column that the fit was given, in whatever role."""
        for labels in self.clusters + self.factors + self.panel:
            if labels.name == name:
                return labels
        if self.frame is not None and name in self.frame[0]:
            frame, places = self.frame
            labels = read_labels(frame.column(name), "clusters", frame.n, None)
            labels = labels if places is None else labels.take(places)
        elif self.names and name in self.names:
            labels = read_labels(self.X[:, self.names.index(name)], "clusters", len(self.X), None)
        else:
            raise ValueError(
                f"the fit has no column {name!r} for the clusters (a pickle keeps only the "
                "columns in use): give the labels themselves"
            )
        return labels._replace(name=name)

    def detached(self, whole: bool = False) -> "Data":
        """What a fit keeps: a copy of the weights and, if they are small, of X and y."""
        if self.weights is None and not (whole or self.is_small):
            return self
        check_memory(whole * (self.X.nbytes + self.y.nbytes), "a copy of the data")
        X, y = (self.X.copy("K"), self.y.copy("K")) if whole or self.is_small else (self.X, self.y)
        return replace(
            self, X=X, y=y, weights=None if self.weights is None else self.weights.copy()
        )

    def check_labelled(self, codes: Ints, what: str) -> None:
        """Refuse a gap among the labels of the rows that take part."""
        if codes.min(initial=0) >= 0:
            return
        rows = self.used_rows()
        gaps = codes[rows] < 0
        if (weights := self.counted().weights) is not None:
            gaps &= weights[rows] > 0
        if gaps.any():
            raise ValueError(
                f"{what} has a missing label in {self.describe_row(rows[gaps.argmax()])}, counting "
                'from 0; missing="drop" leaves such rows out'
            )

    def check_finite(self) -> None:
        """Names the first NaN or infinity among the rows that take part."""
        for block in row_blocks(self.n, self.X.shape[1]):
            rows = self.used.at(block)
            if np.isfinite(self.X[rows]).all() and np.isfinite(self.y[rows]).all():
                continue
            cells = np.column_stack([self.X[rows], self.y[rows]])
            i, j = np.argwhere(~np.isfinite(cells))[0]
            place = self.describe_row(row := self.used.at(block.start + i))
            name = "y" if j == self.X.shape[1] else "X"
            if name == "X":
                place += f", {self.describe_column(j)}"
            elif self.offset is not None and not np.isfinite(self.offset[row]):
                name = "offset"
            if np.isnan(cells[i, j]):
                raise ValueError(
                    f"{name} has a missing value (NaN) in {place}, counting from 0; "
                    'missing="drop" leaves such rows out'
                )
            raise ValueError(f"{name} has an infinite value in {place}, counting from 0")

    def non_finite_error(self) -> ValueError:
        """For data in which the kernel has met NaN or infinity."""
        try:
            self.check_finite()
        except ValueError as error:
            return error
        return ValueError("the data held NaN or infinity, and changed during the fit")


def design_of(X: Floats, intercept: bool) -> Floats:
    return np.column_stack([np.ones((len(X), int(intercept))), X])


def as_matrix(X: Any) -> Labelled:
    table = to_floats(X, "X")
    if table.values.ndim == 1:
        return table._replace(values=table.values[:, None])
    if table.values.ndim != 2:
        raise ValueError(f"X must have 1 or 2 dimensions, but its shape is {table.values.shape}")
    return table


def as_vector(value: Any, what: str) -> Labelled:
    table = to_floats(value, what)
    values = table.values
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        advice = "; for many responses use lstkern.solve_many" if what == "y" else ""
        raise ValueError(
            f"{what} must be one column, but its shape is {values.shape}"
            + (advice if values.ndim == 2 else "")
        )
    return table._replace(values=_doubles(values, what))


def named_numbers(rows: Any, name: str, what: str) -> Labelled:
    """The column of a data frame that `what`, such as the offset, names."""
    frame = as_frame(rows, "X")
    if frame is None and isinstance(rows, Mapping) and name in rows:
        column = np.atleast_1d(rows[name]) if np.isscalar(rows[name]) else rows[name]
    elif frame is None:
        raise TypeError(f"{what} names the column {name!r}, which only a data frame can have")
    else:
        column = frame.column(name, f"the {what}")
    return as_vector(column, what)._replace(column_name=name)


def _doubles(values: Floats, what: str) -> Floats:
    check_memory(8 * values.size, what)
    return values.astype(np.float64, copy=False)


def common_row_labels(tables: dict[str, Labelled]) -> Any:
    """Check that the tables' rows correspond, and return their pandas index if they have one."""
    (first, reference), *others = tables.items()
    labels, labelled = reference.row_labels, first
    for name, table in others:
        check_same_rows(first, len(reference.values), None, name, len(table.values), None)
        if labels is None:
            labels, labelled = table.row_labels, name
        else:
            check_same_rows(labelled, len(labels), labels, name, len(labels), table.row_labels)
    return labels


def check_weights(weights: Floats, allow_gaps: bool, what: str = "weights") -> None:
    bad = (weights < 0) | np.isinf(weights) | (np.isnan(weights) & (not allow_gaps))
    if bad.any():
        row = int(bad.argmax())
        found = "a missing value (NaN)" if np.isnan(weights[row]) else weights[row]
        raise ValueError(f"{what} must be finite and not negative, but row {row} has {found}")


def root_weights(weights: Any, n: int) -> Floats:
    """The roots of the weights of n new rows."""
    if weights is None:
        return np.ones(n)
    values = as_vector(weights, "weights").values
    if len(values) != n:
        raise ValueError(f"X has {n} rows, but weights has {len(values)}")
    check_weights(values, allow_gaps=False)
    return np.sqrt(values)


def check_data(
    X: Any,
    y: Any,
    weights: Any,
    fit_intercept: object,
    drop_missing: bool,
    many: bool = False,
    *,
    clusters: Any = None,
    offset: Any = None,
    absorb: Any = None,
    panel: Any = None,
    sample_weight: Any = None,
    any_width: bool = False,
) -> Data:
    """Check shapes and types. The kernel finds NaN and infinity as it reads the rows.

    The arguments after the star may name columns of a frame X, which are then no predictors.
    """
    if clusters is offset is absorb is panel is sample_weight is None:
        return _numbers(X, y, weights, fit_intercept, drop_missing, many, any_width)
    frame, named = as_frame(X, "X"), cluster_names(clusters) + panel_names(panel)
    if isinstance(offset, str):
        named.append(offset)
        offset = named_numbers(X, offset, "offset")
    if isinstance(sample_weight, str):
        named.append(sample_weight)
        sample_weight = named_numbers(X, sample_weight, "sample_weight")
    if frame is not None and (named := named + factor_names(absorb, frame.n)):
        frame = frame.with_index_levels(named)
        X = frame.take([j for j, name in enumerate(frame.names) if name not in named])
    intercept = fit_intercept if absorb is None else False
    data = _numbers(X, y, weights, intercept, drop_missing, many, any_width)
    rows = len(data.y), data.row_labels, frame
    factors = () if absorb is None else tuple(with_names(read_factors(absorb, *rows)))
    clusters, panel = read_clusters(clusters, *rows), read_panel(panel, *rows)
    data = replace(data, clusters=clusters, factors=factors, panel=panel)
    if sample_weight is not None:
        table = as_vector(sample_weight, "sample_weight")
        check_same_rows("y", *rows[:2], "sample_weight", len(table.values), table.row_labels)
        check_weights(table.values, drop_missing, "sample_weight")
        if len(table.values) and not (table.values > 0).any():
            raise ValueError("sample_weight is zero for all rows")
        data = replace(data, sample_weight=table.values.copy())
    if not drop_missing:
        for field in LABEL_FIELDS:
            for labels in getattr(data, field):
                what = f"the factor {labels.name!r}" if field == "factors" else field
                data.check_labelled(labels.codes, what)
    if offset is None:
        return data
    table = as_vector(offset, "offset")
    values = table.values.copy()
    check_same_rows("y", len(data.y), data.row_labels, "offset", len(values), table.row_labels)
    with np.errstate(all="ignore"):
        response = data.y - (values[:, None] if many else values)
    return replace(data, y=response, offset=values, offset_name=table.column_name)


def _numbers(
    X: Any,
    y: Any,
    weights: Any,
    fit_intercept: object,
    drop_missing: bool,
    many: bool,
    any_width: bool,
) -> Data:
    if y is None:
        raise TypeError("y must hold the response, not None")
    intercept = true_or_false("fit_intercept", fit_intercept)
    shape: Any = getattr(X, "shape", ())
    if len(shape) == 2 and not any_width:  # before any copy is made
        check_parameters(shape[1] + intercept)
    tables = {} if X is None else {"X": as_matrix(X)}
    response = to_floats(y, "Y") if many else as_vector(y, "y")
    if many and response.values.ndim != 2:
        raise ValueError(
            f"Y must have one column per response, but its shape is {response.values.shape}; "
            "for one response in groups, give groups="
        )
    tables["Y" if many else "y"] = response
    if isinstance(weights, str):
        raise TypeError(f"weights must be a number for each row here, not {weights!r}")
    if weights is not None:
        tables["weights"] = as_vector(weights, "weights")
        check_weights(tables["weights"].values, drop_missing)
    row_labels = common_row_labels(tables)
    predictors = tables.get("X") or Labelled(np.empty((len(response.values), 0)))
    return Data(
        X=predictors.values,
        y=_doubles(response.values, "Y") if many else response.values,
        weights=None if weights is None else tables["weights"].values,
        intercept=intercept,
        names=predictors.names,
        response_names=response.names,
        row_labels=row_labels,
        encoder=predictors.encoder,
        frame=None if predictors.frame is None else (predictors.frame, None),
        sources=predictors.sources,
    )
