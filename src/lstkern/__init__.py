"""High-breakdown linear regression by least squares of depth-trimmed residuals (LST)."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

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
from lstkern._core import VERSION as __version__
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

if TYPE_CHECKING:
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


def __getattr__(name: str) -> Any:
    if name in ("LSTElasticNet", "LSTRegressor"):
        return getattr(_import_module("lstkern._sklearn"), name)
    if name in ("distributed", "testing"):
        return _import_module(f"lstkern.{name}")
    raise AttributeError(f"module 'lstkern' has no attribute {name!r}")
