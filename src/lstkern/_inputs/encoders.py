"""The encoder that a fit keeps, so that it can take new rows."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from lstkern._base.types import Floats
from lstkern._inputs.arrays import Encoder, Term, select_columns
from lstkern._inputs.data import Data, as_matrix
from lstkern._inputs.formula.encoder import FormulaEncoder


class ColumnEncoder(NamedTuple):
    """For a fit to plain columns. A data frame's are matched by name."""

    names: tuple[str, ...] | None
    width: int

    @property
    def formula(self) -> None:
        return None

    @property
    def terms(self) -> tuple[Term, ...]:
        names = self.names or [f"x{j}" for j in range(self.width)]
        return tuple(Term(name, frozenset([name]), (j,)) for j, name in enumerate(names))

    def encode(self, rows: Any) -> Floats:
        if self.names is not None:
            rows = select_columns(rows, self.names)
        values = as_matrix(rows).values
        if values.shape[1] != self.width:
            advice = "; give a single row as [[...]]" if values.shape[1] == 1 else ""
            raise ValueError(
                f"the fit has {self.width} predictors, but X has {values.shape[1]} columns" + advice
            )
        return values

    def stored(self) -> dict[str, Any]:
        return {"kind": "columns", **self._asdict()}


_KINDS: dict[str, Callable[..., Encoder]] = {"columns": ColumnEncoder, "formula": FormulaEncoder}


def encoder_of(data: Data) -> Encoder:
    return data.encoder or ColumnEncoder(data.names, data.X.shape[1])


def load_encoder(stored: Mapping[str, Any]) -> Encoder:
    """The inverse of `Encoder.stored`."""
    arguments = dict(stored)
    return _KINDS[arguments.pop("kind")](**arguments)
