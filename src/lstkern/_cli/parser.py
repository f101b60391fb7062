"""The command's arguments."""

import argparse
import ast
from collections.abc import Callable
from typing import Any, NoReturn

from lstkern import _core
from lstkern._inference.kinds import COV_TYPES
from lstkern._tables.settings import DATE_ORDERS, Settings


class UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today could stop working when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        word = value.capitalize()
        return name, ast.literal_eval(word if word in ("True", "False", "None") else value)
    except (ValueError, SyntaxError):
        return name, value


def _delimiter(text: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(delimiter) != 1:
        raise argparse.ArgumentTypeError("expected one character, 'tab' or 'space'")
    return delimiter


def _expecting(what: str, convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected {what}, not {text!r}") from None

    return parse


def _number_or(word: str) -> Callable[[str], float | str]:
    return _expecting(f"a number or {word}", lambda text: text if text == word else float(text))


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(text)


_count_or_share = _expecting("a count or a share", lambda s: float(s) if "." in s else int(s))
_COLUMNS: dict[str, Any] = {"metavar": "COLUMN", "nargs": "+", "action": "extend"}
_REPEATED: dict[str, Any] = {"action": "append", "default": []}


def _add_model(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("model")
    add, response = group.add_argument, group.add_mutually_exclusive_group(required=True)
    response.add_argument("--target", metavar="COLUMN", help="the response")
    response.add_argument("--formula", help="such as 'y ~ x + C(group)'")
    add("--predictors", **_COLUMNS, help="default: all the other columns")
    add("--ignore", **_COLUMNS, default=[], help="columns that are no predictors")
    add("--weights", metavar="COLUMN", help="inverse variances, or auto to find them")
    add("--sample-weight", metavar="COLUMN", help="how much each row counts")
    add("--trimming", choices=["hard", "smooth"], help="smooth weights the kept rows")
    add("--offset", metavar="COLUMN", help="a known part of the response")
    add("--absorb", **_COLUMNS, help="factors whose levels get an effect each")
    add("--panel", nargs=2, metavar=("UNIT", "PERIOD"), help="for lag() and HAC errors")
    add("--no-intercept", action="store_true", help="fit through the origin")
    add("--missing", choices=["raise", "drop"], help="default: raise, or drop with --formula")


def _add_errors(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("standard errors").add_argument
    add("--cov-type", choices=COV_TYPES, help="default: HC, or classical for very few rows")
    add("--clusters", **_COLUMNS, help="one column or two")
    add("--maxlags", type=_count, metavar="ROWS", help="the reach of HAC errors")


def _add_penalty(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("penalty (for any number of predictors)").add_argument
    add("--penalty", type=_number_or("cv"), help="its strength, or cv to choose it")
    mixtures = "1 for the lasso (the default), 0 for ridge"
    add("--l1-ratio", type=float, metavar="SHARE", help=mixtures)
    add("--folds", type=_count, metavar="COUNT", help="default: 10")
    add("--refit", action="store_true", help="least squares on the selected columns")


def _add_search(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("search").add_argument
    cutoff = "the cut-off in MADs, or auto (the default)"
    add("--alpha", type=_number_or("auto"), default="auto", help=cutoff)
    fewest = "the fewest rows to keep, or their share"
    add("--min-kept", type=_count_or_share, metavar="ROWS", help=fewest)
    add("--random-state", type=int, default=0, metavar="SEED", help="default: 0")
    add("--n-jobs", type=int, metavar="THREADS", help="the most threads to use")
    add("--time-limit", type=float, metavar="SECONDS", help="cut the search short")


def _add_strategy(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("strategy").add_argument
    add("--strategy", default="auto", help="see lstkern strategies; default: auto")
    add("--progress", action="store_true", help="show a progress bar")
    add("--literal", action="store_true", help="the paper's own procedure")
    option = "an option of the strategy"
    add("--option", **_REPEATED, type=_option, metavar="NAME=VALUE", help=option)


def _add_input(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("reading (each is detected where the file shows it)").add_argument
    add("--encoding", help="such as cp1250")
    add("--delimiter", type=_delimiter, help="one character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--date-order", choices=DATE_ORDERS, help="of dates such as 01/02/2024")
    add("--header-row", type=_count, metavar="LINE", help="counting from 1")
    add("--skip-footer", type=_count, default=0, metavar="ROWS", help="rows to leave off the end")
    add("--sheet", help="a workbook's sheet, by name")
    add("--na", **_REPEATED, metavar="TEXT", help="another spelling of a missing value")
    multiline = "a quoted cell may hold lines that look like rows"
    add("--multiline-cells", action="store_true", help=multiline)


def _add_limits(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("limits").add_argument
    for flag, unit, meaning in (
        ("--max-unpacked", "MB", "default: 250, or 100 times the file's size if that is more"),
        ("--max-line-length", "BYTES", f"default: {Settings.max_line_length}"),
        ("--max-columns", "COUNT", f"of the table; default: {Settings.max_columns}"),
        ("--max-levels", "COUNT", f"of a factor; default: {Settings.max_levels}"),
    ):
        add(flag, type=_count, metavar=unit, help=meaning)


def _add_points(plane: argparse.ArgumentParser) -> None:
    add = plane.add_argument_group("points").add_argument
    add("--columns", **_COLUMNS, help="default: all the others")
    add("--ignore", **_COLUMNS, default=[], help="columns to leave out")
    add("--errors", **_COLUMNS | {"metavar": "ERROR"}, help="a number or a column for each")
    add("--scatter", type=float, help="the last column's own; default: fitted")
    add("--missing", choices=["raise", "drop"], default="raise", help="default: raise")


def _add_files(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", help="CSV, TSV, Excel or Parquet; - for standard input")
    _add_input(command)
    _add_limits(command)
    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON in place of the summary")
    add("--output", metavar="FILE", help="write the rows, each with residual and outlier flag")
    add("--plot", metavar="FILE", help="write the plots: .png, .svg or .pdf")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="lstkern", description="High-breakdown linear regression by LST.")
    parser.add_argument("--version", action="version", version=f"lstkern {_core.VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="fit a table, and print the summary")
    for add in (_add_model, _add_errors, _add_penalty, _add_search, _add_strategy, _add_files):
        add(fit)
    plane = commands.add_parser("plane", help="fit a line or plane with errors in every column")
    _add_points(plane)
    _add_search(plane)
    _add_files(plane)
    commands.add_parser("strategies", help="list the strategies and their options")
    commands.add_parser("config", help="show versions and the instruction set")
    return parser
