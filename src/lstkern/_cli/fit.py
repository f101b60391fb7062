"""`lstkern fit`."""

import contextlib
import json
import math
from argparse import Namespace
from importlib.util import find_spec
from typing import Any

from lstkern import _core
from lstkern._base.extras import require
from lstkern._cli import writing
from lstkern._cli.messages import tell
from lstkern._cli.model import fit_table
from lstkern._cli.sheets import read_sheets
from lstkern._cli.table import Table, folded, names_any
from lstkern._inputs.formula import mentioned_names
from lstkern._results.fit import Fit
from lstkern._results.storage import FORMAT_VERSION


def _read_table(options: Namespace) -> Table:
    wanted = mentioned_names(options.formula)[0] if options.formula else [options.target]
    sheets = read_sheets(options.file, options.encoding, options.delimiter)
    if options.sheet is not None:
        chosen = [sheet for sheet in sheets if folded(sheet.name) == folded(options.sheet)]
    else:
        chosen = [sheet for sheet in sheets if len(sheets) == 1 or names_any(sheet, wanted)]
    if len(chosen) != 1:
        if not sheets[0].name:
            raise ValueError("--sheet is for Excel workbooks")
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise ValueError(f"choose one of the sheets {names} with --sheet")
    return Table(
        chosen[0], wanted, options.header_row, options.skip_footer, options.decimal, options.na
    )


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {name: _finite(entry) for name, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_json(fit: Fit) -> str:
    def by_name(values: Any) -> dict[str, float]:
        return dict(zip(fit.param_names, values.tolist(), strict=True))

    result = {
        "format_version": FORMAT_VERSION,
        "lstkern_version": _core.VERSION,
        "coefficients": by_name(fit.params),
        "stderr": by_name(fit.stderr) if fit.info["settled"] else None,
        "trimmed_rows": (fit.outliers + 1).tolist(),
        "objective": fit.objective,
        "scale": fit.scale,
        "center": fit.center,
        "mad": fit.mad,
        "r_squared": fit.r_squared,
        "breakdown_point": fit.breakdown_point,
        "alpha": fit.alpha,
        "converged": fit.converged,
    }
    for name in (
        "strategy",
        "stop_reason",
        "n_rows",
        "n_kept",
        "n_dropped",
        "min_kept",
        "warnings",
    ):
        result[name] = fit.info[name]
    return json.dumps(_finite(result), indent=2, allow_nan=False)


def _as_text(fit: Fit) -> str:
    if find_spec("scipy") is not None:
        return str(fit.summary())
    tell("note", 'intervals need SciPy: pip install "lstkern[cli]"')
    return str(fit._summary(None))


def run_fit(options: Namespace) -> None:
    if options.output:
        writing.check_destination("--output", options.output, writing.TABLE_SUFFIXES, options.file)
    if options.plot:
        writing.check_destination("--plot", options.plot, writing.PLOT_SUFFIXES, options.file)
        require("matplotlib", "plot", "--plot").use("agg")
    table = _read_table(options)
    fit = fit_table(table, options)
    report = _as_json(fit) if options.json else _as_text(fit)
    with contextlib.ExitStack() as drafts:
        if options.output:
            writing.write_rows(drafts.enter_context(writing.replacing(options.output)), table, fit)
        if options.plot:
            fit.plot().savefig(drafts.enter_context(writing.replacing(options.plot)), dpi=120)
    print(report)
