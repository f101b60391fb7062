"""Timing, and tables in Markdown."""

import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence


def markdown(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]]) + "\n"


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(markdown(header, rows), flush=True)


def figure(value: float) -> str:
    """Three digits, without an exponent."""
    return f"{value:,.0f}" if value >= 999.5 else f"{value:#.3g}".rstrip(".")


def median_seconds(calls: Mapping[str, Callable[[], object]], seconds: float) -> dict[str, float]:
    """Times the calls in alternating bursts, so that a busy spell hits them alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(5):
        for name, call in calls.items():
            call()
            end = time.perf_counter() + seconds / 5
            while True:
                start = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - start)
                if start > end or times[name][-1] > seconds / 5:
                    break
    return {name: statistics.median(found) for name, found in times.items()}
