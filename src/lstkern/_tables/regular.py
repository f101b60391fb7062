"""Splitting regular stretches of a large text file with Arrow's CSV reader, on several threads."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.threads import thread_count
from lstkern._tables.arrow import arrow_module, as_mask, bytes_of, plain_numbers, stored_numbers
from lstkern._tables.cells import GAP_SPELLINGS, PlainNumbers, is_number
from lstkern._tables.decoding import Stretch
from lstkern._tables.dialect import QUOTE, split_records
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import Block, Layout

# The one thread that reads the file keeps no more than these busy.
_MOST_THREADS = 6
# Arrow reads these as whole numbers, and the manual does not.
_HEXADECIMAL = re.compile(rb"0[xX]")


class _Plan(NamedTuple):
    """The columns that Arrow converts as it splits, since earlier rows showed plain numbers."""

    marks: dict[int, str | None]  # None for whole numbers
    unproven: set[int]  # those whose marks, so far, might all set off thousands

    @property
    def decimal_mark(self) -> str:
        return "," if "," in self.marks.values() else "."


_ALL_TEXT = _Plan({}, set())


def _single_spaced(text: bytes) -> bytes:
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" ")


def _quotes_are_plain(text: bytes, delimiter: str) -> bool:
    """Whether Arrow reads the quotes as the `csv` module does, and the last one closes."""
    if QUOTE.encode() not in text:
        return True
    codes = np.frombuffer(text, np.uint8)
    quotes = np.flatnonzero(codes == ord(QUOTE))
    before, after = codes[quotes - 1], codes[quotes + 1]  # the text ends in a line feed
    opens_cell = (before == ord(delimiter)) | (before == ord("\n"))
    if np.any(opens_cell & (after == ord(delimiter))):  # perhaps a ditto mark
        return False
    padded_quote = rb'[\n%s] +"' % re.escape(delimiter).encode()  # to Arrow it opens no cell
    if delimiter == " ":
        if b"  " in text or text.startswith(b" ") or b"\n " in text:
            return False
    elif np.any(before == ord(" ")) and re.search(padded_quote, b"\n" + text):
        return False
    last = text[text.rfind(b"\n", 0, -1) + 1 :].decode()
    return not any("\n" in cell for cell in next(split_records([last], delimiter, 1)).cells)


def _may_need_cleaning(block: Block, header: list[str]) -> bool:
    """Whether a row may be blank, or a repeat of the header."""
    suspects = np.ones(len(block.line_numbers), bool)
    for j, name in enumerate(header):
        if j in block.numbers and suspects.any() and not is_number(name):
            suspects &= np.isnan(block.numbers[j].values)
    for cells, name in zip(block.columns, header, strict=False):
        if suspects.any() and cells.type == "string":
            word = max(re.findall("[0-9A-Za-z]+", name), key=len, default="")
            pattern = "^[^0-9A-Za-z]*$" + (rf"|\b{word}\b" if word else "")
            suspects &= as_mask(arrow_module(".compute").match_substring_regex(cells, pattern))
    return bool(suspects.any())


def _count_three_decimals(text: bytes, mark: str, delimiter: str) -> int:
    """How many cells end in the mark and three digits."""
    codes = np.frombuffer(text, np.uint8)
    found = (codes[4:] == ord(delimiter)) | (codes[4:] == ord("\n"))
    found &= codes[:-4] == ord(mark)
    is_digit = codes - np.uint8(ord("0")) < 10
    for place in (1, 2, 3):
        found &= is_digit[place : place - 4]
    return int(np.count_nonzero(found))


def _with_three_decimals(plain: PlainNumbers) -> PlainNumbers:
    size = np.abs(plain.values)
    if (proofs := (size < 1) | (size >= 1000)).any():
        return plain._replace(proof=int(proofs.argmax()))
    return plain._replace(marked=~np.isnan(size))


class RegularSplitter:
    def __init__(self, delimiter: str, layout: Layout, settings: Settings, as_text: bool) -> None:
        self._delimiter, self._layout, self._as_text = delimiter, layout, as_text
        self._gaps = settings.gaps
        self._may_have_three_decimals = True
        self._threads = min(thread_count(settings.n_jobs), _MOST_THREADS)
        self._arrow, self._csv = arrow_module(), arrow_module(".csv")
        arrow_module(".compute")  # before the threads could race to import it

    def _plan_after(self, block: Block) -> _Plan:
        plain = block.numbers
        # Arrow takes one decimal mark for all columns.
        other = "." if any(found.mark == "," for found in plain.values()) else ","
        marks = {j: found.mark for j, found in plain.items() if found.mark != other}
        unproven = {j for j in marks if plain[j].marked is not None}
        if self._may_have_three_decimals:
            return _Plan(marks, unproven)
        return _Plan({j: mark for j, mark in marks.items() if j not in unproven}, set())

    def _read(self, text: Any, plan: _Plan) -> list[Any] | None:
        csv, names = self._csv, [str(j) for j in range(self._layout.usual_width)]
        numeric = {names[j]: "float64" if mark else "int64" for j, mark in plan.marks.items()}
        try:
            table = csv.read_csv(
                text,
                csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
                csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=True),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, "string") | numeric,
                    null_values=GAP_SPELLINGS,
                    decimal_point=plan.decimal_mark,
                    check_utf8=False,
                ),
            )
        except self._arrow.ArrowInvalid:
            return None
        return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]

    def _numbers(self, cells: Any, mark: str | None) -> PlainNumbers | None:
        if stored := stored_numbers(cells):
            return stored._replace(mark=mark)
        return None if self._as_text else plain_numbers(cells, self._gaps)

    def _split(self, stretch: Stretch, plan: _Plan) -> Block | None:
        text, delimiter, layout = stretch.text, self._delimiter, self._layout
        if not delimiter.isascii() or delimiter == QUOTE or not _quotes_are_plain(text, delimiter):
            return None
        if any(layout.names[layout.usual_width :]):
            return None
        if plan.marks and (b"x" in text or b"X" in text) and _HEXADECIMAL.search(text):
            plan = _ALL_TEXT
        text = _single_spaced(text) if delimiter == " " else text
        # Arrow's threads must not be left to free a Python buffer while the interpreter exits.
        copy = self._arrow.allocate_buffer(len(text))
        np.copyto(np.frombuffer(copy, np.uint8), np.frombuffer(text, np.uint8))
        columns, width = self._read(copy, plan), len(layout.names)
        if columns is None:
            return self._split(stretch, _ALL_TEXT) if plan.marks else None
        if len(columns[0]) != stretch.line_count:
            return None
        if any(bytes_of(extra).strip() for extra in columns[width:]):
            return None
        rows = np.arange(stretch.first_line, stretch.first_line + stretch.line_count)
        found = (self._numbers(cells, plan.marks.get(j)) for j, cells in enumerate(columns[:width]))
        numbers = {j: plain for j, plain in enumerate(found) if plain}
        if plan.unproven:
            # The text is gone, but one count shows whether every number had three decimals,
            # provided that no column of text adds to it.
            count = sum(len(rows) - columns[j].null_count for j, m in plan.marks.items() if m)
            texts = (bytes_of(cells) for cells in columns if cells.type == "string")
            is_clear = not any(plan.decimal_mark.encode() in each for each in texts)
            if not is_clear or count != _count_three_decimals(text, plan.decimal_mark, delimiter):
                self._may_have_three_decimals = False
                return self._split(stretch, _ALL_TEXT)
            numbers |= {j: _with_three_decimals(numbers[j]) for j in plan.unproven}
        if _may_need_cleaning(Block(rows, columns, numbers), layout.header):
            return None
        absent = [[None] * len(rows)] * (width - len(columns))
        return Block(rows, columns[:width] + absent, numbers)

    def attempts(self, stretches: Iterator[Stretch]) -> Iterator[tuple[Stretch, Block | None]]:
        """Each stretch with its rows, or None unless every line is a row of the usual width."""
        pending: deque[tuple[Stretch, Future[Block | None]]] = deque()
        plan = _ALL_TEXT
        with ThreadPoolExecutor(self._threads) as pool:
            for k, stretch in enumerate(stretches):
                pending.append((stretch, pool.submit(self._split, stretch, plan)))
                if k == 0 or len(pending) > self._threads + 1:
                    oldest, future = pending.popleft()
                    if block := future.result():
                        plan = self._plan_after(block)
                    yield oldest, block
            for oldest, future in pending:
                yield oldest, future.result()
        self._arrow.default_memory_pool().release_unused()
