"""What the reader tells its user. Advice names the flags of the command."""


class TableError(ValueError):
    """The file cannot be read, or not without a guess."""


def shown(cell: object) -> str:
    """A cell in quotes, cut to fit in a one-line message."""
    return f"{str(cell)!r:.50}"
