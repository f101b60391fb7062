"""How results are pickled. docs/compatibility.md has the rules for changing it."""

import dataclasses
import datetime
import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lstkern._inputs.data import LABEL_FIELDS, Data
from lstkern._inputs.encoders import load_encoder
from lstkern._inputs.labels import Labels
from lstkern._inputs.sources import Sources
from lstkern._models.absorbed.effects import Effects
from lstkern._results.migrations import MIGRATIONS, State

FORMAT_VERSION = 4

# NumPy 1.26 knows the modules that NumPy 2 names in a pickle, but for this one of protocol 5.
if np.__version__.startswith("1."):
    sys.modules.setdefault("numpy._core.numeric", importlib.import_module("numpy.core.numeric"))

_PLAIN_LABELS = (str, int, float, bool, bytes, type(None), datetime.date, datetime.datetime)


class Codec(NamedTuple):
    """Between a field and plain values, so that a pickle names no private class and no extra."""

    dump: Callable[[Any], Any]
    load: Callable[[Any], Any]


def record_codec(record: Any) -> Codec:
    """For a named tuple of plain values, or None."""
    return Codec(
        lambda value: None if value is None else value._asdict(),
        lambda state: None if state is None else record(**state),
    )


def _plain_label(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_plain_label, label))
    if getattr(label, "nanosecond", None) == 0:  # pandas' Timestamp, where Python's can hold it
        return label.to_pydatetime()
    return label if type(label) in _PLAIN_LABELS or isinstance(label, np.generic) else str(label)


def plain_labels(labels: Any) -> np.ndarray[Any, Any]:
    """So that loading needs no pandas. A label of any other type becomes its text."""
    # The dates of a pandas index become Python's, which print as its own do.
    if (array := np.asarray(labels)).dtype.kind in ("iufbUMm" if array is labels else "iufbU"):
        return array
    return np.fromiter(map(_plain_label, labels), object, len(labels))


def _dump_data(data: Data) -> dict[str, Any]:
    state = {field.name: getattr(data, field.name) for field in dataclasses.fields(data)}
    del state["encoder"], state["frame"]  # a field of the fit holds the first
    if data.row_labels is not None:
        state["row_labels"] = plain_labels(data.row_labels)
    for name in LABEL_FIELDS:
        plain = (each._replace(values=plain_labels(each.values)) for each in state[name])
        state[name] = [each._asdict() for each in plain]
    if data.sources is not None:
        state["sources"] = *data.sources[:2], [*map(tuple, data.sources.factors)]
    return state


def _load_data(state: dict[str, Any]) -> Data:
    labels = {name: tuple(Labels(**each) for each in state[name]) for name in LABEL_FIELDS}
    if (sources := state["sources"]) is not None:
        sources = Sources(sources[0], sources[1], tuple(map(Labels._make, sources[2])))
    return Data(**state | labels | {"sources": sources})


DATA = Codec(_dump_data, _load_data)
ENCODER = Codec(lambda encoder: encoder.stored(), load_encoder)
EFFECTS = Codec(lambda each: list(map(tuple, each)), lambda each: tuple(map(Effects._make, each)))
LABELS = Codec(lambda each: None if each is None else plain_labels(each), lambda each: each)
LEFT_OUT = Codec(lambda _: None, lambda _: None)


def current_state(result: object, stored: Mapping[str, Any]) -> State:
    """The state that `result` was pickled with, in today's format and without its version."""
    state = dict(stored)
    version = state.pop("format")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this pickle has format version {version}, but this lstkern reads up to "
            f"version {FORMAT_VERSION}: upgrade lstkern"
        )
    for older in range(version, FORMAT_VERSION):
        for base in reversed(type(result).__mro__):
            migration = MIGRATIONS[older].get(base.__name__, {})
            if callable(migration):
                migration(state)
            else:
                state |= migration
    return state


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Stored:
    """A frozen record that pickles its fields under a format version.

    A new field needs a value for older pickles, in `migrations`. If it holds anything but plain
    Python and NumPy values, it also needs an entry in `_CODECS`.
    """

    _CODECS: ClassVar[dict[str, Codec]] = {}

    def __getstate__(self) -> State:
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        plain = {name: codec.dump(state[name]) for name, codec in self._CODECS.items()}
        return {"format": FORMAT_VERSION} | state | plain

    def __setstate__(self, stored: State) -> None:
        state = current_state(self, stored)
        loaded = {name: codec.load(state[name]) for name, codec in self._CODECS.items()}
        self.__dict__.update(state | loaded)
