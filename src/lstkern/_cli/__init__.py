"""The `lstkern` command."""

import atexit
import contextlib
import gc
import inspect
import io
import os
import sys
import warnings
from collections.abc import Sequence

from lstkern._base.config import show_config
from lstkern._base.errors import StrategyError
from lstkern._cli.fit import run_fit
from lstkern._cli.parser import UsageError, make_parser
from lstkern._cli.report import tell
from lstkern._search.registry import origin, resolve, strategies

# Imports and rows make many objects and no garbage. Python's own threshold is 700.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _list_strategies() -> None:
    for name in strategies():
        print(f"{name} ({origin(name)})")
        try:
            strategy = resolve(name)
        except StrategyError as error:
            print(f"    unavailable: {error}")
            continue
        if purpose := inspect.getdoc(strategy.search):
            print(f"    {purpose.splitlines()[0]}")
        options = (
            option if default is inspect.Parameter.empty else f"{option}={default!r}"
            for option, default in strategy.options.items()
        )
        print(f"    options: {', '.join(options) or 'none'}")


def _run(arguments: Sequence[str] | None) -> None:
    options = make_parser().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # one library's words to another
        warnings.showwarning = lambda message, *_, **__: tell("warning", message)
        if options.command in ("fit", "plane"):
            run_fit(options)
        elif options.command == "strategies":
            _list_strategies()
        else:
            show_config()
    sys.stdout.flush()


def main(arguments: Sequence[str] | None = None) -> int:
    """Every failure is one line on standard error, and a status other than 0."""
    if arguments is None:
        # For a process that is only this command. It saves a tenth of the time for a large table.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # or Python searches every module for garbage as it exits
        # After a failed write, a library's open files fail once more when they are collected.
        sys.unraisablehook = lambda _: None
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(arguments)
    except UsageError as error:
        tell("error", error)
        return 2
    except KeyboardInterrupt:
        tell("error", "interrupted")
        return 130
    except BrokenPipeError:
        # The reader has gone. Without this, Python's own last flush would complain.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        tell("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (ValueError, TypeError, ImportError) as error:
        tell("error", error)
        return 1
    except Exception as error:
        tell("error", f"{type(error).__name__}: {error}")
        return 1
    return 0
