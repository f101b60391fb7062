"""Strategies by name: entry points, and those registered at run time."""

import contextlib
import difflib
import inspect
import re
from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any, NamedTuple

from lstkern._base.errors import StrategyError, warn
from lstkern.plugin import Strategy

GROUP = "lstkern.strategies"
_NAMELESS = "a package without a name"

# These came after release 0.1.0, so a strategy that has an option of such a name keeps it.
_LATER_ARGUMENTS = frozenset(
    {"offset", "cov_type", "clusters", "maxlags", "absorb", "panel", "trimming", "sample_weight"}
)
# A strategy's option of any other of these names could never be set.
_ARGUMENTS_OF_SOLVE = frozenset(
    {"X", "y", "strategy", "alpha", "min_kept", "fit_intercept", "weights", "missing"}
    | {"random_state", "n_jobs", "time_limit", "progress", "groups", "sample_size"}
    | _LATER_ARGUMENTS
)


class Named(NamedTuple):
    name: str
    search: Strategy
    options: dict[str, Any]  # with their defaults
    is_listed: bool = True  # whether its name leads to it

    @property
    def is_exact(self) -> bool:
        return self.is_listed and self.name == "exact"

    def check_options(self, options: Mapping[str, Any]) -> None:
        for option in options:
            if option not in self.options:
                known = f"its options are {', '.join(self.options)}" if self.options else ""
                raise TypeError(
                    f"strategy {self.name!r} has no option {option!r}"
                    f"{_suggestion(option, [*self.options, *_ARGUMENTS_OF_SOLVE - {option}])}; "
                    f"{known or 'it takes none'}"
                )
        for option, default in self.options.items():
            if default is inspect.Parameter.empty and option not in options:
                raise TypeError(f"strategy {self.name!r} needs the option {option!r}")


_installed: dict[str, list[metadata.EntryPoint]] = {}
_faults: list[str] = []
_loaded: dict[str, Named] = {}
_registered: dict[str, Named] = {}


def _suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def _name_of(package: Any) -> str:
    with contextlib.suppress(Exception):  # its metadata may be absent or garbled
        return str(package.name or _NAMELESS)
    return _NAMELESS


def _is_built_in(entry: metadata.EntryPoint) -> bool:
    return _name_of(entry.dist) == "lstkern"


def _scan() -> dict[str, list[metadata.EntryPoint]]:
    """The entry points of each name, a built-in first. It notes the faults of their packages.

    `metadata.entry_points` would parse every package's, and fail for all if one is malformed.
    """
    global _installed, _faults
    entries: list[metadata.EntryPoint] = []
    faults, seen = [], set()
    for package in metadata.distributions():
        try:
            if GROUP not in (package.read_text("entry_points.txt") or ""):
                continue
        except (OSError, ValueError):
            continue
        name = _name_of(package)
        # Of two copies on the path, the first is the one that gets imported.
        key = re.sub(r"[-_.]+", "-", name).lower()
        if key in seen and name != _NAMELESS:
            continue
        seen.add(key)
        try:
            entries += package.entry_points.select(group=GROUP)
        except Exception as error:
            faults.append(f"the entry points of {name} are malformed, and are ignored: {error}")
    found: dict[str, list[metadata.EntryPoint]] = {}
    for entry in sorted(entries, key=lambda e: not _is_built_in(e)):
        found.setdefault(entry.name, []).append(entry)
    _installed, _faults = found, faults
    return found


def _clash(name: str, entries: list[metadata.EntryPoint]) -> str | None:
    if len(entries) == 1:
        return None
    packages = " and ".join(_name_of(entry.dist) for entry in entries)
    outcome = "the built-in one is used" if _is_built_in(entries[0]) else "uninstall one of them"
    return f"the strategy name {name!r} clashes: {packages} each define it; {outcome}"


def describe(name: str, search: object) -> Named:
    """Check that `search` can be a strategy, and read its options off its signature."""
    if not callable(search) or isinstance(search, type):
        raise TypeError(
            f"strategy {name!r} must be a name, or a function or object that is called with "
            f"(problem, rng), not {search!r}"
        )
    parameters = inspect.signature(search).parameters.values()
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    named = positional[2:] + [p for p in parameters if p.kind is p.KEYWORD_ONLY]
    options = {p.name: p.default for p in named}
    if taken := sorted((_ARGUMENTS_OF_SOLVE - _LATER_ARGUMENTS) & options.keys()):
        raise StrategyError(f"strategy {name!r} has options that solve takes for itself: {taken}")
    return Named(name, search, options)


def _load(name: str) -> Named:
    entries = _installed.get(name) or _scan().get(name)
    if not entries:
        known = sorted({*_installed, *_registered})
        raise ValueError(
            f"unknown strategy {name!r}{_suggestion(name, known)}; the strategies are "
            + (", ".join(known) or "missing, since lstkern's package metadata is not installed")
            + "".join(f"; {fault}" for fault in _faults)
        )
    if clash := _clash(name, entries):
        if not _is_built_in(entries[0]):
            raise StrategyError(clash)
        warn(clash, UserWarning)
    try:
        return describe(name, entries[0].load())
    except (Exception, SystemExit) as error:
        raise StrategyError(
            f"strategy {name!r} of the package {_name_of(entries[0].dist)} failed to load: "
            f"{type(error).__name__}: {error}"
        ) from error


def resolve(strategy: object) -> Named:
    if not isinstance(strategy, str):
        name = getattr(strategy, "__name__", type(strategy).__name__)
        entries = (_installed or _scan()).get(name)
        is_at_hand = (
            name in _registered or name in _loaded or (entries and _is_built_in(entries[0]))
        )
        is_listed = bool(is_at_hand) and resolve(name).search is strategy
        return describe(name, strategy)._replace(is_listed=is_listed)
    if strategy in _registered:
        return _registered[strategy]
    if strategy not in _loaded:
        _loaded[strategy] = _load(str(strategy))
    return _loaded[strategy]


def is_known(name: str) -> bool:
    return name in _registered or name in _installed or name in _scan()


def origin(name: str) -> str:
    """Where a name that `strategies` has listed comes from."""
    if name in _registered:
        return "register_strategy"
    entries = _installed[name]
    return "built-in" if _is_built_in(entries[0]) else ", ".join(_name_of(e.dist) for e in entries)


def strategies() -> list[str]:
    """List the strategies that `solve` knows by name, without importing any of them.

    Returns
    -------
    list of str
        The sorted names of the built-in, installed and registered strategies.

    Examples
    --------
    >>> import lstkern
    >>> "auto" in lstkern.strategies()
    True
    """
    for name, entries in _scan().items():
        if clash := _clash(name, entries):
            warn(clash, UserWarning)
    for fault in _faults:
        warn(fault, UserWarning)
    return sorted({*_installed, *_registered})


def register_strategy(name: str, strategy: Strategy) -> None:
    """Make a strategy available by name in this process.

    Registering a name again replaces it, so that a notebook's cell can be rerun.

    Parameters
    ----------
    name : str
        The name. That of a built-in or installed strategy raises a `StrategyError`.
    strategy : callable
        Called with ``(problem, rng, **options)``, it yields or returns candidates.

    Examples
    --------
    >>> import lstkern
    >>> lstkern.register_strategy("planes", lambda problem, rng: problem.elemental_starts(rng, 20))
    >>> lstkern.solve(range(7), [1, 3, 5, 7, 9, 11, 99], "planes").coef.round(6)
    array([2.])
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"a strategy's name must be a string that is not empty, not {name!r}")
    if entries := _scan().get(name):
        raise StrategyError(
            f"the strategy name {name!r} clashes with one that {_name_of(entries[0].dist)} defines"
        )
    _registered[name] = describe(name, strategy)
