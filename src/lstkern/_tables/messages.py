"""What the reader tells its user.

Advice names a field of `Settings` or `Limits` in braces, as in "give {decimal}". A front end
fills in its own spelling of that setting.
"""

import string
from collections.abc import Callable
from typing import NamedTuple


class Note(NamedTuple):
    """A choice that the reader made or, as a warning, a likely fault in the data."""

    fact: str
    advice: str = ""
    is_warning: bool = False

    def worded(self, spell: Callable[[str], str] = str) -> str:
        """The whole message, with each setting's name as `spell` writes it."""
        fields = {name for _, name, _, _ in string.Formatter().parse(self.advice) if name}
        advice = self.advice.format_map({name: spell(name) for name in fields})
        return f"{self.fact}: {advice}" if advice else self.fact


Notify = Callable[[Note], None]


class TableError(ValueError):
    """The file cannot be read, or not without a guess."""

    def __init__(self, fact: str, advice: str = "") -> None:
        self.note = Note(fact, advice)
        super().__init__(self.note.worded())


def shown(cell: object) -> str:
    """A cell in quotes, cut to fit in a one-line message."""
    return f"{str(cell)!r:.50}"
