"""One-line messages on standard error."""

import sys

from lstkern._base.text import printable
from lstkern._tables.messages import Note


def tell(kind: str, message: object) -> None:
    print(f"lstkern: {kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)


def with_flags(note: Note) -> str:
    """Each of the reader's settings has a flag of its name."""
    return note.worded(lambda setting: "--" + setting.replace("_", "-"))


def tell_note(note: Note) -> None:
    tell("warning" if note.is_warning else "note", with_flags(note))
