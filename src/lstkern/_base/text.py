"""Users' text, made safe to show."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """Users' text, without the power to break a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def label_text(label: object) -> str:
    """A tuple's own text would name the types of its parts, which a pickle does not keep."""
    return f"({', '.join(map(label_text, label))})" if isinstance(label, tuple) else str(label)


def first_few(items: Sequence[str], most: int) -> str:
    return ", ".join([*items[:most], *["..."] * (len(items) > most)])


def describe_values(low: float, high: float) -> str:
    return f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
