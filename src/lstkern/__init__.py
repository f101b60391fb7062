"""High-breakdown linear regression by least squares of depth-trimmed residuals (LST)."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from lstkern._core import VERSION as __version__

if TYPE_CHECKING:
    from lstkern._api.compare import compare
    from lstkern._api.curve import curve_fit
    from lstkern._api.formula import from_formula
    from lstkern._api.many import solve_many
    from lstkern._api.objective import objective
    from lstkern._api.plane import fit_plane
    from lstkern._api.solve import solve
    from lstkern._api.sparse import solve_sparse
    from lstkern._base.config import get_include, show_config
    from lstkern._base.errors import FitWarning, StrategyError
    from lstkern._report.summary import Summary
    from lstkern._results.absorbed import AbsorbedFit
    from lstkern._results.alpha_path import AlphaPath
    from lstkern._results.bootstrap import Bootstrap
    from lstkern._results.curve import CurveFit
    from lstkern._results.fit import Fit
    from lstkern._results.fits import Fits
    from lstkern._results.outlier_map import OutlierMap
    from lstkern._results.penalty_path import PenaltyPath
    from lstkern._results.plane import PlaneFit
    from lstkern._results.sparse import SparseFit
    from lstkern._results.wald import WaldTest
    from lstkern._search.registry import register_strategy, strategies
    from lstkern._sklearn import LSTElasticNet as LSTElasticNet
    from lstkern._sklearn import LSTRegressor as LSTRegressor

# The estimators are left out so that `from lstkern import *` does not need scikit-learn.
__all__ = [
    "AbsorbedFit",
    "AlphaPath",
    "Bootstrap",
    "CurveFit",
    "Fit",
    "FitWarning",
    "Fits",
    "OutlierMap",
    "PenaltyPath",
    "PlaneFit",
    "SparseFit",
    "StrategyError",
    "Summary",
    "WaldTest",
    "__version__",
    "compare",
    "curve_fit",
    "fit_plane",
    "from_formula",
    "get_include",
    "objective",
    "register_strategy",
    "show_config",
    "solve",
    "solve_many",
    "solve_sparse",
    "strategies",
]


# Each name is loaded on first use, from this module.
_HOMES = {
    "AbsorbedFit": "_results.absorbed",
    "AlphaPath": "_results.alpha_path",
    "Bootstrap": "_results.bootstrap",
    "CurveFit": "_results.curve",
    "Fit": "_results.fit",
    "FitWarning": "_base.errors",
    "Fits": "_results.fits",
    "LSTElasticNet": "_sklearn",
    "LSTRegressor": "_sklearn",
    "OutlierMap": "_results.outlier_map",
    "PenaltyPath": "_results.penalty_path",
    "PlaneFit": "_results.plane",
    "SparseFit": "_results.sparse",
    "StrategyError": "_base.errors",
    "Summary": "_report.summary",
    "WaldTest": "_results.wald",
    "compare": "_api.compare",
    "curve_fit": "_api.curve",
    "fit_plane": "_api.plane",
    "from_formula": "_api.formula",
    "get_include": "_base.config",
    "objective": "_api.objective",
    "register_strategy": "_search.registry",
    "show_config": "_base.config",
    "solve": "_api.solve",
    "solve_many": "_api.many",
    "solve_sparse": "_api.sparse",
    "strategies": "_search.registry",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        found = globals()[name] = getattr(_import_module(f"lstkern.{_HOMES[name]}"), name)
        return found
    if name in ("algorithms", "distributed", "plugin", "testing"):
        return _import_module(f"lstkern.{name}")
    raise AttributeError(f"module 'lstkern' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "plugin"})
