"""One-line messages on standard error."""

import sys

from lstkern._base.text import printable


def tell(kind: str, message: object) -> None:
    print(f"lstkern: {kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)
