"""`lstkern fit` and `lstkern plane`."""

import contextlib
import dataclasses
import functools
from argparse import Namespace

from lstkern._base.extras import require
from lstkern._cli import writing
from lstkern._cli.model import check_flags, check_width, fit_points, fit_table, wanted_names
from lstkern._cli.report import as_json, as_text, tell
from lstkern._tables.cells import folded
from lstkern._tables.settings import Settings
from lstkern._tables.source import open_source
from lstkern._tables.table import Table, open_sheet
from lstkern._tables.writing import TABLE_SUFFIXES


def _settings(options: Namespace, wanted: list[str]) -> Settings:
    """The flags have the names of the settings. Each note is told once."""
    fields = {field.name for field in dataclasses.fields(Settings)}
    given = {k: v for k, v in vars(options).items() if k in fields and v is not None}
    return Settings(**given, wanted={*map(folded, wanted)}, tell=functools.cache(tell))


def run_fit(options: Namespace) -> None:
    if not (is_plane := options.command == "plane"):
        check_flags(options)
        options.missing = options.missing or ("drop" if options.formula else "raise")
    settings = _settings(options, (options.columns or []) if is_plane else wanted_names(options))
    if options.output:
        writing.check_destination("--output", options.output, TABLE_SUFFIXES, options.file)
    if options.plot:
        writing.check_destination("--plot", options.plot, writing.PLOT_SUFFIXES, options.file)
        require("matplotlib", "plot", "--plot").use("agg")
    with contextlib.ExitStack() as drafts:
        with open_source(options.file, settings) as file:
            sheet, layout = open_sheet(file, settings)
            if not is_plane:
                check_width(layout.names, options)
            table = Table(sheet, layout, settings)
            fit = fit_points(table, options) if is_plane else fit_table(table, options)
            report = as_json(fit) if options.json else as_text(fit)
            if not options.json and len(fit.outliers) and (first := table.line_numbers[0]) > 1:
                report += f"\nRows are numbered as in the file, whose data begin in row {first}."
            if options.output:
                draft = drafts.enter_context(writing.replacing(options.output))
                writing.write_rows(draft, table, fit)
        if options.plot:
            fit.plot().savefig(drafts.enter_context(writing.replacing(options.plot)), dpi=120)
    try:
        print(report, flush=True)
    except OSError as error:
        error.filename = "standard output"
        raise
