from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypedDict

from lstkern._base.types import Bools, Floats, Ints

VERSION: str
COMPILER: str
EIGEN_VERSION: str
INSTRUCTION_SET: str
INTERFACE_VERSION: int
LANES: int
MOST_STEPS: int
TIE_SLACK: float
EXACT_MARGIN: float
USUAL_ALPHA: float
SWEPT_TOGETHER: int

# These exist for the type checker alone.
Coordinates: TypeAlias = tuple[list[list[float]], float]
_Depth: TypeAlias = tuple[float, float, float, float, Bools]
_OnProgress: TypeAlias = Callable[[float], None] | None

_SpreadTerm: TypeAlias = tuple[int, bool, float, float, float, float, float]
SpreadModel: TypeAlias = tuple[
    list[_SpreadTerm], float, float, float, list[tuple[int, float, float]]
]

class FarColumn(TypedDict):
    column: int
    count: int
    kept: int
    low: float
    high: float
    decides_slope: bool

class Outcome(TypedDict):
    params: Floats
    residuals: Floats
    overflowed: bool
    mask: Bools
    alpha: float
    rivals: list[tuple[list[float], float]]
    doubts: list[str]
    far: list[FarColumn]
    spread_model: SpreadModel | None
    spread: Floats | None
    center: float
    mad: float
    cutoff: float
    objective: float
    kept: int
    exact: bool
    min_kept: int
    redundant: list[int]
    unsupported: list[int]
    thinned: list[int]
    cycle_length: int
    candidates: int
    steps: int
    timed_out: bool
    reports: dict[str, Any]

class NonFiniteInput(ValueError): ...
class NoCandidate(ValueError): ...

class Data:
    def __init__(
        self, X: Floats, y: Floats, roots: Floats | None, rows: Ints | None, intercept: bool, /
    ) -> None: ...
    def spread(self, model: SpreadModel, /) -> Floats: ...

class Settings:
    def __init__(
        self,
        alpha: float | None,
        min_kept: int,
        literal: bool,
        threads: int,
        time_limit: float,
        one_spread: bool,
        /,
    ) -> None: ...

class Levels:
    def __init__(
        self, codes: Ints, counts: Sequence[int], threads: int, on_main_thread: bool, /
    ) -> None: ...
    def close(self) -> None: ...
    def take_off_origins(self, table: Floats, origins: Floats) -> None: ...
    def polish(self, values: Floats, rounds: int) -> None: ...
    def sweep(
        self, table: Floats, kept: Bools, weights: Floats | None, effects: Floats, swept: Floats
    ) -> bool: ...
    def gram(self, table: Floats, kept: Bools, weights: Floats | None, /) -> Floats: ...
    def combine(self, table: Floats, coefficients: Floats, result: Floats) -> None: ...
    def correct(
        self,
        residuals: Floats,
        kept: Bools | None,
        weights: Floats | None,
        effects: Floats,
        corrected: Floats,
    ) -> None: ...
    def trim_lone_rows(self, kept: Bools) -> None: ...

def connected_parts(first: Ints, second: Ints, first_count: int, second_count: int, /) -> Ints: ...

class Plan:
    def __init__(
        self, capsule: object, version: int, options: Sequence[float], seed: int, /
    ) -> None: ...

class Factor:
    def clear(self) -> None: ...
    def add_row(self, row: int, /) -> None: ...
    def remove_row(self, row: int, /) -> bool: ...
    def solve(self) -> list[float] | None: ...
    def sum_of_squares(self) -> float: ...

class Problem:
    n: int
    p: int
    def rule(self) -> tuple[float, int, bool]: ...
    def rows(self) -> Floats: ...
    def residuals(self, params: Floats, /) -> Floats: ...
    def trim(self, residuals: Floats, alpha: float, /) -> _Depth: ...
    def evaluate(self, params: Floats, alpha: float, /) -> _Depth: ...
    def fit_mask(self, mask: Bools, /) -> Floats: ...
    def new_factor(self) -> Factor: ...
    def subsample(self, seed: int, size: int, /) -> Problem: ...
    def half_sample_starts(self, columns: int, /) -> Floats: ...
    def elemental_starts(self, seed: int, count: int, /) -> Floats: ...
    def concentrate(self, candidates: Floats, steps: int, keep: int, /) -> Floats: ...
    def recenter_levels(self, candidates: Floats, /) -> Floats: ...
    def settle(self, candidates: Floats, keep: int, /) -> Floats: ...
    def propose(self, params: Floats, /) -> float: ...
    def run(self, plan: Plan, /) -> None: ...
    def search_in_stages(
        self, search: object, seed: int, starts: Callable[[Problem, int], Floats], /
    ) -> None: ...
    def should_stop(self) -> bool: ...
    def report_progress(self, fraction: float, /) -> None: ...

class Job:
    def __init__(
        self, data: Data, settings: Settings, on_main_thread: bool, progress: _OnProgress, /
    ) -> None: ...
    def problem(self) -> Problem: ...
    def finish(self, plan: Plan, has_searched: bool, /) -> Outcome: ...
    def objective(self, params: Floats, spread: Floats | None, /) -> float: ...
    def to_working(self, params: Floats, /) -> list[float]: ...
    def close(self) -> None: ...

_RowSums = tuple[int, int, Floats, Floats]

class Partition:
    def __init__(self, data: Data, coordinates: Coordinates, spread: Floats | None, /) -> None: ...
    def residuals(self, params: Floats, /) -> Floats: ...
    def classify(
        self,
        params: Floats,
        metric: Floats,
        radius: float,
        center: float,
        center_radius: float,
        borders: list[tuple[float, float]],
        first_place: int,
        last_key: int,
        /,
    ) -> tuple[_RowSums, _RowSums, Ints, int, Floats, Ints, Floats]: ...
    def step(self, triangle: Floats, rows: int, params: Floats, /) -> tuple[Floats, list[int]]: ...
    def rounding(self, params: Floats, /) -> float: ...
    def to_caller(self, params: Floats, /) -> list[float]: ...
    def to_working(self, params: Floats, /) -> list[float]: ...
    def residual_unit(self) -> float: ...

class Results:
    def take(self, problem: int, /) -> Outcome | None: ...

class Nets:
    def __init__(
        self, columns: Floats, n: int, weights: Floats | None, threads: int, on_main_thread: bool, /
    ) -> None: ...
    def move_to(self, masks: Bools, warm: bool, /) -> None: ...
    def steepest(self) -> float: ...
    def solve(self, lasso: float, ridge: float, tolerance: float, /) -> tuple[Floats, bool]: ...
    def slopes(self, net: int, /) -> tuple[Ints, Floats, Floats]: ...
    def close(self) -> None: ...

def trim(
    residuals: Floats,
    alpha: float,
    min_kept: int,
    spread: Floats | None,
    rounding: float,
    threads: int,
    /,
) -> tuple[float, float, float, float, Bools, bool]: ...
def rows_of_share(share: float, n: int, /) -> int: ...
def is_slim_and_tied(data: Data, kept: Bools, /) -> bool: ...
def measure(data: Data, /) -> Coordinates: ...
def rare_levels(sample: Data, size: int, /) -> list[tuple[list[int], list[float], bool]]: ...
def band(values: Floats, low: float, high: float, /) -> tuple[int, Floats]: ...
def sum_scores(
    data: Data,
    shifts: Floats,
    basis: Floats,
    kept: Bools,
    residuals: Floats,
    center: float,
    mad: float,
    unit: float,
    guarded: bool,
    threads: int,
    on_main_thread: bool,
    /,
) -> Floats: ...
def solve_many(
    data: Data,
    group_starts: Ints | None,
    drop_missing: bool,
    kept_share: float,
    settings: Settings,
    plan: Plan,
    on_main_thread: bool,
    progress: _OnProgress,
    /,
) -> tuple[tuple[Floats, Floats, Floats, Bools, Bools], Results, list[int]]: ...
