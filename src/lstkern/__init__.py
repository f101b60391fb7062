"""High-breakdown linear regression by least squares of depth-trimmed residuals (LST)."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING
from typing import Any as _Any

from lstkern import _core
from lstkern._api.compare import compare as compare
from lstkern._api.curve import curve_fit as curve_fit
from lstkern._api.formula import from_formula as from_formula
from lstkern._api.many import solve_many as solve_many
from lstkern._api.objective import objective as objective
from lstkern._api.plane import fit_plane as fit_plane
from lstkern._api.solve import solve as solve
from lstkern._api.sparse import solve_sparse as solve_sparse
from lstkern._base.config import get_include as get_include
from lstkern._base.config import show_config as show_config
from lstkern._base.errors import FitWarning as FitWarning
from lstkern._base.errors import StrategyError as StrategyError
from lstkern._inference.distances import OutlierMap as OutlierMap
from lstkern._report.summary import Summary as Summary
from lstkern._results.absorbed import AbsorbedFit as AbsorbedFit
from lstkern._results.alpha_path import AlphaPath as AlphaPath
from lstkern._results.bootstrap import Bootstrap as Bootstrap
from lstkern._results.curve import CurveFit as CurveFit
from lstkern._results.fit import Fit as Fit
from lstkern._results.fits import Fits as Fits
from lstkern._results.penalty_path import PenaltyPath as PenaltyPath
from lstkern._results.plane import PlaneFit as PlaneFit
from lstkern._results.sparse import SparseFit as SparseFit
from lstkern._results.wald import WaldTest as WaldTest
from lstkern._search.registry import register_strategy as register_strategy
from lstkern._search.registry import strategies as strategies

__version__ = _core.VERSION

if TYPE_CHECKING:
    from lstkern._sklearn import LSTElasticNet as LSTElasticNet
    from lstkern._sklearn import LSTRegressor as LSTRegressor
else:
    # The estimators are left out so that `from lstkern import *` does not need scikit-learn.
    __all__ = [name for name in dir() if name[0] != "_" and callable(globals()[name])]
    __all__.append("__version__")


def __getattr__(name: str) -> _Any:
    """What needs an extra, or is seldom used, is loaded on first use."""
    if name in ("LSTElasticNet", "LSTRegressor"):
        return getattr(_import_module("lstkern._sklearn"), name)
    if name in ("algorithms", "distributed", "testing"):
        return _import_module(f"lstkern.{name}")
    raise AttributeError(f"module 'lstkern' has no attribute {name!r}")
