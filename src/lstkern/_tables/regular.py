"""Splitting regular stretches of a large text file with Arrow's CSV reader, on several threads."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from lstkern._base.threads import thread_count
from lstkern._tables.arrow import (
    arrow_module,
    as_mask,
    characters_of,
    plain_numbers,
    stored_numbers,
)
from lstkern._tables.cells import GAPS, is_number
from lstkern._tables.decoding import Stretch
from lstkern._tables.dialect import QUOTE, split_records
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import Block, Layout, PlainNumbers

# The one thread that reads the file keeps no more than these busy.
_MOST_THREADS = 6

Marks = dict[int, str | None]  # by column; None for whole numbers


def _single_spaced(text: bytes) -> bytes:
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" ")


def _quotes_are_plain(text: bytes, delimiter: str) -> bool:
    """Whether Arrow reads the quotes as the `csv` module does, and the last one closes."""
    if QUOTE.encode() not in text:
        return True
    ditto = f"{QUOTE}{delimiter}".encode()
    if text.startswith(ditto) or b"\n" + ditto in text or delimiter.encode() + ditto in text:
        return False
    if delimiter == " ":
        if b"  " in text or text.startswith(b" ") or b"\n " in text:
            return False
    elif b' "' in text and re.search(rb'[\n%s] +"' % re.escape(delimiter).encode(), b"\n" + text):
        return False
    last = text[text.rfind(b"\n", 0, -1) + 1 :].decode()
    return not any("\n" in cell for cell in next(split_records([last], delimiter, 1)).cells)


def _may_need_cleaning(block: Block, header: list[str]) -> bool:
    """Whether a row may be blank, or a repeat of the header."""
    suspects = np.ones(len(block.line_numbers), bool)
    for plain, name in zip(block.numbers, header, strict=False):
        if plain and suspects.any() and not is_number(name):
            suspects &= np.isnan(plain.values)
    for cells, name in zip(block.columns, header, strict=False):
        if suspects.any() and cells.type == "string":
            word = max(re.findall("[0-9A-Za-z]+", name), key=len, default="")
            pattern = "^[^0-9A-Za-z]*$" + (rf"|\b{word}\b" if word else "")
            suspects &= as_mask(arrow_module(".compute").match_substring_regex(cells, pattern))
    return bool(suspects.any())


def _settled_marks(block: Block) -> Marks:
    """The columns whose text has no more to tell, so that Arrow may convert it as it splits."""
    plain = {j: found for j, found in enumerate(block.numbers) if found and found.marked is None}
    # Arrow takes one decimal mark for all columns.
    other = "." if any(found.mark == "," for found in plain.values()) else ","
    return {j: found.mark for j, found in plain.items() if found.mark != other}


class RegularSplitter:
    def __init__(self, delimiter: str, layout: Layout, settings: Settings, as_text: bool) -> None:
        self._delimiter, self._layout, self._as_text = delimiter, layout, as_text
        self._gaps = settings.gaps
        spellings = (str, str.upper, str.title, lambda gap: gap.replace("nan", "NaN"))
        self._gap_spellings = list({spell(gap) for gap in GAPS for spell in spellings})
        self._threads = min(thread_count(settings.n_jobs), _MOST_THREADS)
        self._arrow, self._csv = arrow_module(), arrow_module(".csv")
        arrow_module(".compute")  # before the threads could race to import it

    def _read(self, text: Any, marks: Marks) -> list[Any] | None:
        csv, names = self._csv, [str(j) for j in range(self._layout.usual_width)]
        numeric = {names[j]: "float64" if mark else "int64" for j, mark in marks.items()}
        try:
            table = csv.read_csv(
                text,
                csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
                csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=True),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, "string") | numeric,
                    null_values=self._gap_spellings,
                    decimal_point="," if "," in marks.values() else ".",
                    check_utf8=False,
                ),
            )
        except self._arrow.ArrowInvalid:
            return self._read(text, {}) if marks else None
        return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]

    def _numbers(self, cells: Any, mark: str | None) -> PlainNumbers | None:
        if stored := stored_numbers(cells):
            return stored._replace(mark=mark)
        return None if self._as_text else plain_numbers(cells, self._gaps)

    def _split(self, stretch: Stretch, marks: Marks) -> Block | None:
        text, delimiter, layout = stretch.text, self._delimiter, self._layout
        if not delimiter.isascii() or delimiter == QUOTE or not _quotes_are_plain(text, delimiter):
            return None
        if any(layout.names[layout.usual_width :]):
            return None
        text = _single_spaced(text) if delimiter == " " else text
        # Arrow's threads must not be left to free a Python buffer while the interpreter exits.
        copy = self._arrow.allocate_buffer(len(text))
        np.copyto(np.frombuffer(copy, np.uint8), np.frombuffer(text, np.uint8))
        columns, width = self._read(copy, marks), len(layout.names)
        if columns is None or len(columns[0]) != stretch.line_count:
            return None
        if any(characters_of(extra).strip() for extra in columns[width:]):
            return None
        rows = np.arange(stretch.first_line, stretch.first_line + stretch.line_count)
        numbers = [self._numbers(cells, marks.get(j)) for j, cells in enumerate(columns[:width])]
        if _may_need_cleaning(Block(rows, columns, numbers), layout.header):
            return None
        absent = width - len(numbers)
        return Block(
            rows, columns[:width] + [[None] * len(rows)] * absent, numbers + [None] * absent
        )

    def attempts(self, stretches: Iterator[Stretch]) -> Iterator[tuple[Stretch, Block | None]]:
        """Each stretch with its rows, or None unless every line is a row of the usual width."""
        pending: deque[tuple[Stretch, Future[Block | None]]] = deque()
        marks: Marks = {}
        with ThreadPoolExecutor(self._threads) as pool:
            for stretch in stretches:
                pending.append((stretch, pool.submit(self._split, stretch, marks)))
                if len(pending) > self._threads:
                    oldest, future = pending.popleft()
                    if block := future.result():
                        marks = _settled_marks(block)
                    yield oldest, block
            for oldest, future in pending:
                yield oldest, future.result()
