"""R-style formulas become predictors and a response, through formulaic."""

import importlib
import pickle
import re
import sys
import types
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.extras import require
from lstkern._base.types import Bools, Floats
from lstkern._inputs.arrays import Labelled, library_of
from lstkern._inputs.data import as_vector, check_weights, common_row_labels

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]*)` | \bQ\(\s*(?P<quote>["'])(?P<called>.*?)(?P=quote)\s*\)
      | "[^"]*" | '[^']*' | \d[\w.]* | \.\d+
      | (?P<name>(?<![\w.)\]])[^\W\d][\w.]*)(?P<call>\s*(?:\(|=(?!=)))?
      | (?P<rest>(?<![\w)\]])\.)""",
    re.VERBOSE,
)


def mentioned_names(formula: str) -> tuple[list[str], bool]:
    """The names that may be columns, and whether a dot stands for all the other columns."""
    names, has_dot = [], False
    for match in _TOKEN.finditer(formula):
        has_dot |= bool(match["rest"])
        if name := match["name"]:
            whole = [] if match["call"] else [name]
            names += [*whole, name.partition(".")[0]] if "." in name else whole
        elif name := match["quoted"] or match["called"]:
            names.append(name)
    return list(dict.fromkeys(names)), has_dot


def _columns_of(data: Any) -> dict[str, Any]:
    """The columns as pandas series, without their index."""
    pandas = require("pandas", "formula", "a formula")
    library = library_of(data)
    if library == "polars" and hasattr(data, "get_columns"):
        polars = sys.modules["polars"]
        return {
            series.name: pandas.Series(
                pandas.Categorical(series.to_list(), series.dtype.categories.to_list())
                if series.dtype == polars.Enum
                else series.to_numpy()
            )
            for series in data.get_columns()
        }
    if isinstance(data, Mapping):
        data = pandas.DataFrame(data)
    if not isinstance(data, pandas.DataFrame):
        raise TypeError(f"a formula needs a pandas or polars data frame, not {type(data).__name__}")
    if data.columns.has_duplicates:
        raise ValueError(
            f"the column name {data.columns[data.columns.duplicated()][0]!r} is repeated"
        )
    return {str(name): series.reset_index(drop=True) for name, series in data.items()}


def _plain(series: Any) -> Any:
    """A gapless column in a type that formulaic takes for what it is."""
    if series.dtype.name == "category":
        return series.cat.remove_unused_categories()
    if series.dtype.kind in "fiub":
        return series.astype(getattr(series.dtype, "numpy_dtype", series.dtype))
    if series.dtype.kind in "Mm":
        return series
    inferred = series.astype(object).infer_objects()
    if inferred.dtype.kind in "fiub":
        return inferred
    is_decimal = sys.modules["pandas"].api.types.infer_dtype(series) == "decimal"
    return series.astype(float if is_decimal else object)


def _complete_frame(columns: Mapping[str, Any], wanted: Bools) -> tuple[Any, Bools]:
    """Gaps go before encoding, so that levels and centring reflect only the rows in use."""
    for series in columns.values():
        wanted = wanted & series.notna().to_numpy()
    plain = {
        name: _plain(series[wanted].reset_index(drop=True)) for name, series in columns.items()
    }
    return sys.modules["pandas"].DataFrame(plain, index=range(wanted.sum())), wanted


def _encode(spec: Any, frame: Any, context: Mapping[str, Any], text: str) -> Any:
    formulaic = require("formulaic", "formula", "a formula")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            return formulaic.model_matrix(spec, frame, context=context, na_action="ignore")
    except formulaic.errors.DataMismatchWarning as error:
        levels = re.search(r"\{.*\}", str(error))
        unseen = levels[0] if levels else error
        raise ValueError(f"the data have levels that the fit has not seen: {unseen}") from None
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = str(error).strip().splitlines()[0]
        raise ValueError(f"the formula {text!r} cannot be evaluated: {reason}") from error


def _spread(matrix: Any, columns: Sequence[int], used: Bools) -> Floats:
    """Columns of the encoded rows, with NaN for the rows that were left out."""
    values = np.full((len(used), len(columns)), np.nan)
    values[used] = matrix.iloc[:, list(columns)].to_numpy(dtype=float)
    return values


class _Encoding:
    """Formulaic's record of a formula. It is unpickled on first use, so a fit opens without it."""

    def __init__(self, spec: Any, context: Mapping[str, Any]) -> None:
        self.spec, self.context = spec, context

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {
            k: v.__name__ for k, v in self.context.items() if isinstance(v, types.ModuleType)
        }
        values = {k: v for k, v in self.context.items() if k not in modules}
        return bytes, (pickle.dumps((self.spec, values, modules)),)

    @staticmethod
    def load(stored: "bytes | _Encoding") -> "_Encoding":
        if isinstance(stored, _Encoding):
            return stored
        require("formulaic", "formula", "a formula")
        spec, values, modules = pickle.loads(stored)
        return _Encoding(spec, values | {k: importlib.import_module(v) for k, v in modules.items()})


class FormulaEncoder:
    """Encodes a new frame as the fitted one was encoded."""

    def __init__(
        self, formula: str, variables: list[str], columns: list[int], encoding: bytes | _Encoding
    ) -> None:
        """`variables` are the frame's columns in use, and `columns` those of the encoded rows."""
        self.formula, self._variables, self._columns = formula, variables, columns
        self._stored_encoding = encoding

    @cached_property
    def _encoding(self) -> _Encoding:
        return _Encoding.load(self._stored_encoding)

    def encode(self, rows: Any) -> Floats:
        """A row with a gap is NaN."""
        encoding, columns = self._encoding, _columns_of(rows)
        if absent := [name for name in self._variables if name not in columns]:
            raise ValueError(f"the data lack the columns {absent} that the formula uses")
        n = len(next(iter(columns.values()), ()))
        frame, used = _complete_frame({k: columns[k] for k in self._variables}, np.ones(n, bool))
        if not used.any():
            return np.full((n, len(self._columns)), np.nan)
        matrix = _encode(encoding.spec, frame, encoding.context, self.formula)
        return _spread(matrix, self._columns, used)

    def stored(self) -> dict[str, Any]:
        return {
            "kind": "formula",
            "formula": self.formula,
            "variables": self._variables,
            "columns": self._columns,
            "encoding": self._stored_encoding,
        }


def _row_weights(weights: Any, columns: Mapping[str, Any], rows: Labelled) -> Floats:
    if isinstance(weights, str):
        if weights not in columns:
            raise ValueError(f"the data have no column {weights!r} for the weights")
        table = as_vector(columns[weights], "weights")._replace(row_labels=None)
    else:
        table = as_vector(weights, "weights")
    common_row_labels({"data": rows, "weights": table})
    check_weights(table.values, allow_gaps=True)
    return table.values


class Model(NamedTuple):
    """The arguments of `solve` that a formula and its frame stand for."""

    X: Labelled
    y: Labelled
    weights: Floats | None
    intercept: bool


def evaluate_formula(
    formula: str, data: Any, weights: Any, missing: str, context: Mapping[str, Any]
) -> Model:
    columns = _columns_of(data)
    names, has_dot = mentioned_names(formula)
    needed = {name: context[name] for name in _code_names(formula) - {*columns} if name in context}
    n = len(next(iter(columns.values()), ()))
    rows = Labelled(np.empty((n, 0)), None, data.index if library_of(data) == "pandas" else None)
    row_weights = None if weights is None else _row_weights(weights, columns, rows)
    weight_column = weights if isinstance(weights, str) else None
    columns = {k: v for k, v in columns.items() if k in names or (has_dot and k != weight_column)}
    if missing == "raise":
        _refuse_gaps(columns)

    frame, used = _complete_frame(
        columns, np.ones(n, bool) if row_weights is None else row_weights > 0
    )
    if not used.any():
        raise ValueError(f"too few rows: none of the {n} rows is complete")
    matrices = _encode(formula, frame, needed, formula)
    response: Any = getattr(matrices, "lhs", None)
    design: Any = getattr(matrices, "rhs", None)
    if not hasattr(design, "iloc") or not hasattr(response, "iloc") or response.shape[1] != 1:
        raise ValueError(
            f"the formula {formula!r} must have one numeric response and one set of terms, "
            "as in 'y ~ x'"
        )
    spec = design.model_spec
    constant = [j for term, at in spec.term_indices.items() if term == "1" for j in at]
    predictors = [j for j in range(design.shape[1]) if j not in constant]
    left, _, right = formula.partition("~")
    on_right, on_left = mentioned_names(right)[0], mentioned_names(left)[0]
    variables = [k for k in columns if k in on_right or (has_dot and k not in on_left)]
    encoder = FormulaEncoder(formula, variables, predictors, _Encoding(spec, needed))
    X = Labelled(
        _spread(design, predictors, used),
        tuple(design.columns[predictors]),
        rows.row_labels,
        encoder,
    )
    y = Labelled(_spread(response, [0], used), tuple(response.columns))
    return Model(X, y, row_weights, bool(constant))


def _code_names(formula: str) -> set[str]:
    """The names that the formula might take from its context. C, I and Q stay formulaic's."""
    return set(re.findall(r"[^\W\d]\w*", formula)) - {"C", "I", "Q"}


def _refuse_gaps(columns: Mapping[str, Any]) -> None:
    for name, series in columns.items():
        if series.isna().any():
            raise ValueError(
                f"column {name!r} has a missing value in row {series.isna().argmax()}, counting "
                'from 0; missing="drop" leaves such rows out'
            )
