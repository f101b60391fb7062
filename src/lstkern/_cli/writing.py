"""The files that the command writes."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lstkern._results.fit import Fit
from lstkern._results.plane import PlaneFit
from lstkern._results.sparse import SparseFit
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
    except OSError as error:
        if error.filename not in (None, str(draft)):  # another file's
            raise
        raise OSError(error.errno, error.strerror or str(error), name) from error
    finally:
        draft.unlink(missing_ok=True)


def write_rows(path: Path, table: Table, fit: Fit | SparseFit | PlaneFit) -> None:
    """The table, with the results of its rows. They are empty for a row that took no part."""
    added: dict[str, Any]
    if isinstance(fit, PlaneFit):
        absent, added = np.isnan(fit.distances), {"distance": fit.distances}
    else:
        absent, added = np.isnan(fit.outlyingness), {"residual": fit.residuals}
    added |= {"outlier": ~fit.inlier_mask}
    if isinstance(fit, Fit) and (weights := fit._row_weights()) is not None:
        added["weight"] = weights
    write_table(path, table, {name: np.ma.array(each, mask=absent) for name, each in added.items()})
