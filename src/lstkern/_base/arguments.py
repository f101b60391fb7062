"""Checks on scalar arguments."""

import math
import numbers
import secrets

import numpy as np


def whole_number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if value > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return int(value)


def real_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def checked_alpha(alpha: object) -> float:
    value = real_number("alpha", alpha)
    if not 1 <= value < math.inf:
        raise ValueError(
            f"alpha must be finite and at least 1, not {alpha}: it is the cut-off in MADs"
        )
    return value


def checked_min_kept(min_kept: object) -> int | float | None:
    """A count of rows, or a float for a share of them."""
    if not isinstance(min_kept, (float, np.floating)):
        return None if min_kept is None else whole_number("min_kept", min_kept, 0, 2**62)
    if not 0 < min_kept <= 1:
        raise TypeError(
            f"min_kept must be an integer, or a share above 0 and up to 1, not {min_kept}"
        )
    return float(str(min_kept))  # by its digits, or a single-precision 0.8 would be a little more


def checked_time_limit(time_limit: object) -> float:
    if time_limit is None:
        return math.inf
    seconds = real_number("time_limit", time_limit)
    if not seconds > 0:
        raise ValueError(f"time_limit must be a positive number of seconds, not {time_limit}")
    return seconds


def checked_level(level: object) -> float:
    value = real_number("level", level)
    if not 0 < value < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level}")
    return value


def drops_missing(missing: object) -> bool:
    if not isinstance(missing, str) or missing not in ("raise", "drop"):
        raise ValueError(f"missing must be 'raise' or 'drop', not {missing!r}")
    return missing == "drop"


def seed_from(random_state: object) -> int:
    """A 64-bit seed. NumPy's global state is never read."""
    if random_state is None:
        return secrets.randbits(64)
    if not isinstance(random_state, (int, np.integer)):
        if isinstance(random_state, (np.random.Generator, np.random.RandomState)):
            return int.from_bytes(random_state.bytes(8), "little")
        if isinstance(random_state, np.random.SeedSequence):
            return int(random_state.generate_state(1, np.uint64)[0])
    seed = whole_number("random_state", random_state, 0)
    return seed if seed < 2**64 else seed_from(np.random.SeedSequence(seed))
