"""The files that the command writes."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lstkern._inference.cells import Cells
from lstkern._report.cells import by_row
from lstkern._results.fit import Fit
from lstkern._results.plane import PlaneFit
from lstkern._results.sparse import SparseFit
from lstkern._tables.settings import TableError
from lstkern._tables.table import Table
from lstkern._tables.writing import write_table

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_destination(flag: str, name: str, suffixes: tuple[str, ...], source: str) -> None:
    path = Path(name)
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag} must end in one of {', '.join(suffixes)}, not {name!r}")
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise ValueError(f"{flag} {name} is not a file in an existing folder")
    if path.exists() and os.path.exists(source) and path.samefile(source):
        raise ValueError(f"{flag} {name} would overwrite the input")


def _error_number(error: BaseException | None) -> int | None:
    """The system's cause. A library may fail again as it cleans up, and lxml says IO_ENOSPC."""
    if error is None or isinstance(error, TableError):
        return None
    own = getattr(error, "errno", None) or getattr(errno, str(error).removeprefix("IO_"), None)
    return _error_number(error.__context__) or own


@contextlib.contextmanager
def replacing(name: str) -> Iterator[Path]:
    """Gives a file to write, which takes the destination's place only once it is whole."""
    destination = Path(name).resolve()
    draft = destination.with_name(f".lstkern-{secrets.token_hex(6)}{Path(name).suffix.lower()}")
    try:
        yield draft
        if destination.exists():
            shutil.copymode(destination, draft)
        draft.replace(destination)
    except Exception as error:
        is_another_files = getattr(error, "filename", None) not in (None, str(draft))
        if is_another_files or not (number := _error_number(error)):
            raise
        raise OSError(number, os.strerror(number), name) from error
    finally:
        with contextlib.suppress(OSError):  # it has taken its place, or could not be made
            draft.unlink()


def _marked(table: Table, cells: Cells) -> dict[int, list[int]]:
    """A bad cell that is no one cell of the table marks its row's reason."""
    marked: dict[int, list[int]] = {}
    for row, k in cells.table[["row", "column"]].tolist():
        found = table.matches(cells.names[k]) if k >= 0 else []
        marked.setdefault(row, []).append(table.columns.index(found[0]) if found else -1)
    return marked


def write_rows(path: Path, table: Table, fit: Fit | SparseFit | PlaneFit) -> None:
    """The table, with the results of its rows. They are empty for a row that took no part."""
    marked: dict[int, list[int]] = {}
    added: dict[str, Any]
    if isinstance(fit, PlaneFit):
        added = {"distance": fit.distances, "outlier": ~fit.inlier_mask}
    else:
        added = {"residual": fit.residuals, "outlier": ~fit.inlier_mask}
        if isinstance(fit, Fit) and (weights := fit._row_weights()) is not None:
            added["weight"] = weights
        added["fitted"] = fit.fittedvalues if isinstance(fit, Fit) else fit._fitted_values
        added["outlyingness"] = fit.outlyingness
    absent = np.isnan(fit.distances if isinstance(fit, PlaneFit) else fit.outlyingness)
    added = {name: np.ma.array(each, mask=absent) for name, each in added.items()}
    if not table.parquet and (table.line_numbers != np.arange(2, len(table) + 2)).any():
        added["input_row"] = table.line_numbers  # as the summary names it, unlike the output
    if not isinstance(fit, PlaneFit) and (cells := fit._cells) is not None:
        reasons, columns = by_row(cells, len(table), with_values=True)
        added["column"] = np.ma.array(columns, mask=columns == "")
        added["reason"], marked = np.ma.array(reasons, mask=reasons == ""), _marked(table, cells)
    write_table(path, table, added, marked)
