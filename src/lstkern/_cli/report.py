"""What the command prints: messages, and the fit as text or JSON."""

import json
import sys
from importlib.util import find_spec
from typing import Any

from lstkern import _core
from lstkern._base.text import printable
from lstkern._inference.cells import Cells
from lstkern._results.fit import Fit
from lstkern._results.plane import PlaneFit
from lstkern._results.sparse import SparseFit
from lstkern._results.storage import FORMAT_VERSION


def tell(kind: str, message: object) -> None:
    """One line on standard error."""
    print(f"lstkern: {kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)


def _by_name(names: tuple[str, ...], values: Any) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _cell_entries(cells: Cells | None) -> list[dict[str, Any]]:
    keys, records = ("row", "column", "value", "expected", "reason"), cells and cells.records()
    return [dict(zip(keys, (row + 1, *rest), strict=True)) for row, *rest in records or ()]


def _sparse_entries(fit: SparseFit) -> dict[str, Any]:
    names = fit.param_names
    attributes = "penalty l1_ratio cv_error cv_error_all cv_r_squared center mad alpha converged"
    facts = "refit n_rows n_kept n_dropped min_kept warnings"
    return {
        "coefficients": {names[j]: float(fit.params[j]) for j in (0, *fit.selected + 1)},
        "trimmed_rows": (fit.outliers + 1).tolist(),
        "cells": _cell_entries(fit._cells),
        **{name: getattr(fit, name) for name in attributes.split()},
        **{name: fit.info[name] for name in facts.split()},
    }


def _plane_entries(fit: PlaneFit) -> dict[str, Any]:
    return {
        "normal": _by_name(fit.names, fit.normal),
        "centroid": _by_name(fit.names, fit.centroid),
        "coefficients": _by_name(fit.param_names, fit._params),
        "stderr": _by_name(fit.param_names, fit.stderr),
        "trimmed_rows": (fit.outliers + 1).tolist(),
        "rivals": [_by_name(fit.names, rival.normal) for rival in fit.rivals],
        **{name: getattr(fit, name) for name in ("scale", "intrinsic_scatter", "alpha", "notes")},
        **{name: fit.info[name] for name in ("n_rows", "n_kept", "n_dropped", "warnings")},
    }


def _entries(fit: Fit) -> dict[str, Any]:
    measures = "objective scale center mad r_squared breakdown_point alpha"
    result = {
        "coefficients": _by_name(fit.param_names, fit.params),
        "stderr": _by_name(fit.param_names, fit.stderr) if fit.info["settled"] else None,
        "cov_type": fit.cov_type,
        "df_resid": fit.df_resid,
        "trimmed_rows": (fit.outliers + 1).tolist(),
        "cells": _cell_entries(fit._cells),
        **{name: getattr(fit, name) for name in measures.split()},
        "doubts": fit.info["doubts"],
        "rivals": [_by_name(fit.param_names, rival.params) for rival in fit.rivals],
        "converged": fit.converged,
        "notes": fit.notes,
        "warnings": fit._warnings,
    }
    for name in ("strategy", "stop_reason", "n_rows", "n_kept", "n_dropped", "min_kept"):
        result[name] = fit.info[name]
    if fit.effects:
        result["n_singletons"] = fit.info["n_singletons"]
        result["effects"] = {
            name: {str(level): effect for level, effect in effects.items()}
            for name, effects in fit.effects.items()
        }
    return result


def as_json(fit: Fit | SparseFit | PlaneFit) -> str:
    versions = {"format_version": FORMAT_VERSION, "lstkern_version": _core.VERSION}
    if isinstance(fit, Fit):
        entries = _entries(fit)
    else:
        entries = _sparse_entries(fit) if isinstance(fit, SparseFit) else _plane_entries(fit)
    # JSON has no NaN or infinity, which Python writes as constants.
    finite = json.loads(json.dumps(versions | entries), parse_constant=lambda _: None)
    return json.dumps(finite, indent=2)


def as_text(fit: Fit | SparseFit | PlaneFit) -> str:
    if not isinstance(fit, Fit) or find_spec("scipy") is not None:
        return str(fit.summary())
    tell("note", 'intervals need SciPy: pip install "lstkern[cli]"')
    return str(fit._summary(None))
