"""Loading of optional dependencies."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which cannot be imported ({error}). Install it with: "
            f'pip install "lstkern[{extra}]" (in a checkout: pip install ".[{extra}]")',
            name=package,
        ) from error
