"""The libraries that formulas need, loaded on first use."""

from typing import Any

from lstkern._base.extras import require


def pandas() -> Any:
    return require("pandas", "formula", "a formula")


def formulaic(module: str = "") -> Any:
    return require(f"formulaic.{module}".rstrip("."), "formula", "a formula")
