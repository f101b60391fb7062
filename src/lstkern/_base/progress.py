"""The progress bar."""

from collections.abc import Callable
from typing import Any

from lstkern._base.arguments import true_or_false
from lstkern._base.extras import require

OnProgress = Callable[[float], None] | None


class Progress:
    """A context that gives a function to call with the fraction done, or None without a bar."""

    def __init__(self, wanted: object, description: str) -> None:
        self._bar: Any = None
        if true_or_false("progress", wanted):
            tqdm = require("tqdm.auto", "progress", "progress=True").tqdm
            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=1.0, desc=description, bar_format=layout, miniters=0)

    def __call__(self, fraction: float) -> None:
        self._bar.update(max(0.0, min(fraction, 1.0) - self._bar.n))

    def __enter__(self) -> "Progress | None":
        return None if self._bar is None else self

    def __exit__(self, error_type: object, *_: object) -> None:
        if self._bar is not None:
            if error_type is None:
                self(1.0)
            self._bar.close()
