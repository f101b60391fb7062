"""The version of what users store. docs/compatibility.md has the rules for changing it."""

from collections.abc import Mapping
from typing import Any

FORMAT_VERSION = 1


def check_format(state: Mapping[str, Any]) -> None:
    if state["format"] > FORMAT_VERSION:
        raise ValueError(
            f"this pickle has format version {state['format']}, but this lstkern reads up to "
            f"version {FORMAT_VERSION}: upgrade lstkern"
        )


class Stored:
    """Pickles the attributes under a format version."""

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT_VERSION, **self.__dict__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        self.__dict__.update({name: value for name, value in state.items() if name != "format"})
