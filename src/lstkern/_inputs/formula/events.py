"""fixest's `i(period, treated, ref=...)`: a column for each period but the reference."""

from typing import Any, NamedTuple

import numpy as np

from lstkern._base.memory import MOST_PARAMETERS
from lstkern._base.text import first_few
from lstkern._base.types import Bools, Floats
from lstkern._inputs.formula.libraries import pandas
from lstkern._inputs.formula.variables import FormulaError

# Its key in the state of a variable.
EVENTS = "i()"
_LISTED_LEVELS = 8


class EventCall(NamedTuple):
    period: Any
    treated: Any = None
    ref: Any = None  # a level, or a list of them


def level_text(level: Any) -> str:
    """A year is spelt the same whether or not a gap has made it a float."""
    is_whole = isinstance(level, float) and level.is_integer()
    return str(int(level) if is_whole else level).removesuffix(" 00:00:00")


def learn_levels(call: EventCall, period: Any, used: Bools) -> tuple[list[Any], list[str | None]]:
    """The levels in order, and the name of each one's column, which is None for a reference."""
    levels = pandas().Categorical(period[used]).remove_unused_categories().categories.tolist()
    if len(texts := [*map(level_text, levels)]) > MOST_PARAMETERS:
        raise FormulaError(f"i() has {len(texts):,} levels, past the limit of {MOST_PARAMETERS:,}")
    given = call.ref if isinstance(call.ref, (list, tuple)) else [call.ref]
    references = texts[: call.treated is None] if call.ref is None else [*map(level_text, given)]
    for absent in (text for text in references if text not in texts):
        raise FormulaError(
            f"ref={absent} is not among the levels {first_few(texts, _LISTED_LEVELS)}"
        )
    before = getattr(call.period, "name", None) or "period"
    after = "" if call.treated is None else f":{getattr(call.treated, 'name', None) or 'treated'}"
    return levels, [None if text in references else f"{before}::{text}{after}" for text in texts]


def event_columns(
    period: Any, treated: Floats, used: Bools, levels: list[Any], names: list[str | None]
) -> dict[str, Floats]:
    codes, is_gap = pandas().Index(levels).get_indexer(period), period.isna().to_numpy()
    for unseen in period[used & (codes < 0) & ~is_gap & ~np.isnan(treated)][:1]:
        raise FormulaError(f"the data have a level that the fit has not seen: {level_text(unseen)}")
    treated = np.where(is_gap, np.nan, treated)
    return {name: (codes == k) * treated for k, name in enumerate(names) if name}
