"""The columns that the flags choose, checked for the part that they play."""

import re
from argparse import Namespace
from collections.abc import Callable, Iterable
from datetime import timezone
from typing import Any

import numpy as np

from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.arrays import Labelled
from lstkern._inputs.formula.libraries import pandas
from lstkern._tables.cells import has_fractions, is_gap
from lstkern._tables.column import Column
from lstkern._tables.dates import as_durations, as_moments
from lstkern._tables.factors import holds_labels, levels_in_order, read_labels
from lstkern._tables.table import Table
from lstkern._tables.values import describe_text, interpret, read_values

_IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid|key)|id[ _.-].*|identifier|index|idx|row[ _.-]?(names?|num(ber)?|id)?"
    r"|obs(ervation)?|case|record|serial|n[or]\.?|#|unnamed: \d+|\(column \d+\))|.*[a-z](Id|ID)"
)


def _side_by_side(table: Table, chosen: list[Column], advice: str) -> Floats:
    """`advice` is for the columns that are text throughout, which are refused together."""
    values, labelled = np.empty((len(table), len(chosen)), order="F"), {}
    for k, column in enumerate(chosen):
        if column.stored.as_factor:
            labelled[repr(column.name)] = f"column {column.name!r} is stored as a factor"
        elif (own := read_values(table, column)) is None:
            fact, remedy = describe_text(table, column)
            if remedy:
                raise ValueError(f"{fact}: {remedy}")
            labelled[repr(column.name)] = fact
        elif np.isinf(own).any():
            place = table.place(int(np.isinf(own).argmax()))
            raise ValueError(f"column {column.name!r} has an infinite value in {place}")
        else:
            values[:, k] = own
    if labelled:
        every = f", and {', '.join(labelled)} all hold labels" if len(labelled) > 1 else ""
        raise ValueError(f"{next(iter(labelled.values()))}{every}: {advice}")
    return values


def numbers(table: Table, column: Column, advice: str = "it must be numeric") -> Floats:
    return _side_by_side(table, [column], advice)[:, 0]


def _weights(table: Table, column: Column) -> Floats:
    weights = numbers(table, column, "weights must be numeric")
    if (weights < 0).any():
        raise ValueError(f"the weight in {table.place(int((weights < 0).argmax()))} is negative")
    return weights


# The flags that name a column, which becomes the argument of `solve` of the same name and is no
# predictor. `numbers` reads a numeric column, and `read_labels` one that names groups.
ROW_ARGUMENTS: dict[str, Callable[[Table, Column], Any]] = {
    "weights": _weights,
    "sample_weight": _weights,
    "offset": numbers,
    "clusters": read_labels,
    "absorb": read_labels,
    "panel": read_labels,
}


def refuse_gaps(table: Table, column: Column, values: Any, options: Namespace) -> None:
    if options.missing == "drop":
        return
    values = values.to_numpy(object, na_value=None) if hasattr(values, "categories") else values
    gaps: Bools = values == None if values.dtype == object else np.isnan(values)  # noqa: E711
    if gaps.any():
        raise ValueError(
            f"column {column.name!r} has a missing value in "
            f"{table.place(int(gaps.argmax()))}: --missing drop leaves such rows out"
        )


def variable(table: Table, column: Column, as_factor: bool) -> Any:
    """A column of a formula: a factor if it holds text, or if the formula says so."""
    if not as_factor and not holds_labels(table, column):
        values = numbers(table, column)
        # The formula counts times in days too, and its code can compare them and take them apart.
        if column.has_durations:
            return as_durations(values)
        return as_moments(values) if column.is_mostly_dates else values
    if not (as_factor or column.stored.as_factor) and column.is_mostly_distinct:
        raise ValueError(
            f"column {column.name!r} has {column.cell(0)!r:.50} in "
            f"{table.place(0)}, and has too many levels for a factor "
            f"({len(column.pool.cells):,}): leave it out, or insist with C()"
        )
    table.settings.check_levels(sum(not is_gap(x) for x in column.pool.cells), column.name)
    labels = read_labels(table, column)
    if column.stored.as_factor:
        return pandas().Categorical(
            labels, levels_in_order(column, labels), column.stored.is_ordered
        )
    return labels


def periods(table: Table, column: Column) -> Any:
    """Times keep their zones here, for a panel's days are those of the local clock."""
    values = variable(table, column, as_factor=False)
    dates = max(column.dates.values(), key=len) if column.is_mostly_dates else []
    if not any(x and x.tzinfo for x in dates):
        return values
    zoned = [x and x.replace(tzinfo=x.tzinfo or timezone.utc) for x in dates]
    return np.array(zoned)[column.pool.codes]


def row_labels(table: Table, options: Namespace) -> Ints:
    """As the file numbers its rows. The JSON counts the rows of data from 1."""
    return np.arange(1, len(table) + 1) if options.json else table.line_numbers


def find_all(table: Table, names: list[str]) -> list[Column]:
    """Names come one per word, or with commas between them."""
    split = ([name] if table.matches(name) else name.split(",") for name in names)
    return list(dict.fromkeys(table.find(name) for parts in split for name in parts))


def check_not_identifier(table: Table, name: str, values: Any) -> None:
    """For a column that is a predictor only because nobody left it out."""
    if values.dtype != float:
        return
    if _IDENTIFIER.fullmatch(name) and not has_fractions(values):
        raise ValueError(
            f"column {name!r} looks like an identifier: leave it out with --ignore, or name it "
            "as a predictor with --predictors or in --formula"
        )
    if values[0] in (0, 1) and np.all(np.diff(values) == 1):
        fact = f"column {name!r} counts the rows and is a predictor"
        table.tell("note", f"{fact}; --ignore leaves it out")


def matrix(
    table: Table, chosen: list[Column], are_named: bool, advice: str, options: Namespace
) -> Labelled:
    """Numeric columns side by side. Unless they `are_named`, none may be an identifier."""
    values = _side_by_side(table, chosen, advice)
    for column, own in zip(chosen, values.T, strict=True):
        if not are_named:
            check_not_identifier(table, column.name, own)
        refuse_gaps(table, column, own, options)
    return Labelled(values, tuple(column.name for column in chosen))


def _labels_rows(table: Table, column: Column) -> bool:
    """For an index, or an unnamed column at the left that holds no measurements."""
    fact = f"column {column.name!r} {'is an index' if column.stored.as_index else 'has no name'}"
    found = None if column.stored.as_index else interpret(table, column)
    if found is not None and not found.unit and has_fractions(found.values):
        table.tell("note", f"{fact} and is a predictor; --ignore leaves it out")
        return False
    table.tell("note", f"{fact}, so it is taken for row labels and left out")
    return True


def others(table: Table, taken: Iterable[Column], options: Namespace) -> list[Column]:
    """The columns that are predictors only because nobody left them out."""
    left_out = {*taken, *find_all(table, options.ignore)}
    left_out |= {c for c in table.index_columns() if c not in left_out and _labels_rows(table, c)}
    # To find a column refuses a repeated name.
    return [table.find(column.name) for column in table.columns if column not in left_out]
