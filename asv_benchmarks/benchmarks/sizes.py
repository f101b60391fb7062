"""LSTKERN_SMALL_BENCHMARKS=1 runs every benchmark at its first size alone."""

import os

SMALL = os.environ.get("LSTKERN_SMALL_BENCHMARKS") == "1"


def sizes(*choices: object) -> list[object]:
    return list(choices[:1] if SMALL else choices)
