"""The command's arguments."""

import argparse
import ast
from collections.abc import Callable
from typing import Any, NoReturn

from lstkern import _core
from lstkern._inference.kinds import COV_TYPES
from lstkern._tables.settings import DATE_ORDERS, Limits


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


def _number_or(word: str) -> Callable[[str], float | str]:
    def parse(text: str) -> float | str:
        try:
            return text if text == word else float(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected a number or {word}, not {text!r}") from None

    return parse


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(text)


def _count_or_share(text: str) -> float:
    try:
        return float(text) if "." in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a count or a share, not {text!r}") from None


def _add_model(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("model")
    response = group.add_mutually_exclusive_group(required=True)
    response.add_argument("--target", metavar="COLUMN", help="the response")
    response.add_argument("--formula", help="such as 'y ~ x + C(group)'")
    columns: dict[str, Any] = {"metavar": "COLUMN", "nargs": "+", "action": "extend"}
    group.add_argument("--predictors", **columns, help="default: all the other columns")
    group.add_argument("--ignore", **columns, default=[], help="columns that are no predictors")
    group.add_argument(
        "--weights", metavar="COLUMN", help="inverse variances, or auto to find them"
    )
    group.add_argument("--sample-weight", metavar="COLUMN", help="how much each row counts")
    group.add_argument(
        "--trimming", choices=["hard", "smooth"], help="smooth weights the kept rows"
    )
    group.add_argument("--offset", metavar="COLUMN", help="a known part of the response")
    group.add_argument("--absorb", **columns, help="factors whose levels get an effect each")
    group.add_argument(
        "--panel", nargs=2, metavar=("UNIT", "PERIOD"), help="for lag() and HAC errors"
    )
    group.add_argument("--no-intercept", action="store_true", help="fit through the origin")
    group.add_argument(
        "--missing", choices=["raise", "drop"], help="default: raise, or drop with --formula"
    )


def _add_errors(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("standard errors")
    group.add_argument(
        "--cov-type", choices=COV_TYPES, help="default: HC, or classical for very few rows"
    )
    group.add_argument(
        "--clusters", metavar="COLUMN", nargs="+", action="extend", help="one column or two"
    )
    group.add_argument("--maxlags", type=_count, metavar="ROWS", help="the reach of HAC errors")


def _add_penalty(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("penalty (for any number of predictors)")
    group.add_argument("--penalty", type=_number_or("cv"), help="its strength, or cv to choose it")
    group.add_argument(
        "--l1-ratio", type=float, metavar="SHARE", help="1 for the lasso (the default), 0 for ridge"
    )
    group.add_argument("--folds", type=_count, metavar="COUNT", help="default: 10")
    group.add_argument("--refit", action="store_true", help="least squares on the selected columns")


def _add_search(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("search")
    group.add_argument(
        "--alpha",
        type=_number_or("auto"),
        default="auto",
        help="the cut-off in MADs, or auto (the default)",
    )
    group.add_argument(
        "--min-kept",
        type=_count_or_share,
        metavar="ROWS",
        help="the fewest rows to keep, or their share",
    )
    group.add_argument("--random-state", type=int, default=0, metavar="SEED", help="default: 0")
    group.add_argument("--n-jobs", type=int, metavar="THREADS", help="the most threads to use")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="cut the search short")


def _add_strategy(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("strategy")
    group.add_argument("--strategy", default="auto", help="see lstkern strategies; default: auto")
    group.add_argument("--progress", action="store_true", help="show a progress bar")
    group.add_argument("--literal", action="store_true", help="the paper's own procedure")
    group.add_argument(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the strategy",
    )


def _add_input(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("reading (each is detected where the file shows it)")
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--delimiter", type=_delimiter, help="one character, 'tab' or 'space'")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="of dates such as 01/02/2024")
    group.add_argument("--header-row", type=_count, metavar="LINE", help="counting from 1")
    group.add_argument(
        "--skip-footer", type=_count, default=0, metavar="ROWS", help="rows to leave off the end"
    )
    group.add_argument("--sheet", help="a workbook's sheet, by name")
    group.add_argument(
        "--na", action="append", default=[], metavar="TEXT", help="another spelling of a gap"
    )
    group.add_argument(
        "--multiline-cells",
        action="store_true",
        help="a quoted cell may hold lines that look like rows",
    )


def _add_limits(fit: argparse.ArgumentParser) -> None:
    group, usual = fit.add_argument_group("limits"), Limits()
    for flag, unit, meaning in (
        ("--max-unpacked", "MB", "default: 250, or 100 times the file's size if that is more"),
        ("--max-line-length", "BYTES", f"default: {usual.max_line_length}"),
        ("--max-columns", "COUNT", f"of the table; default: {usual.max_columns}"),
        ("--max-levels", "COUNT", f"of a factor; default: {usual.max_levels}"),
    ):
        group.add_argument(flag, type=_count, metavar=unit, help=meaning)


def _add_points(plane: argparse.ArgumentParser) -> None:
    group = plane.add_argument_group("points")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    group.add_argument("--columns", metavar="COLUMN", **several, help="default: all the others")
    group.add_argument(
        "--ignore", metavar="COLUMN", **several, default=[], help="columns to leave out"
    )
    group.add_argument("--errors", metavar="ERROR", **several, help="a number or a column for each")
    group.add_argument("--scatter", type=float, help="the last column's own; default: fitted")
    group.add_argument(
        "--missing", choices=["raise", "drop"], default="raise", help="default: raise"
    )


def _add_files(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", help="CSV, TSV, Excel or Parquet; - for standard input")
    _add_input(command)
    _add_limits(command)
    output = command.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    output.add_argument(
        "--output", metavar="FILE", help="write the rows, each with residual and outlier flag"
    )
    output.add_argument("--plot", metavar="FILE", help="write the plots: .png, .svg or .pdf")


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
