"""Splitting regular stretches of a large text file with Arrow's CSV reader, on several threads."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from lstkern._base.threads import thread_count
from lstkern._tables.arrow import arrow_module, as_mask, characters_of, plain_numbers
from lstkern._tables.cells import is_number
from lstkern._tables.decoding import Stretch
from lstkern._tables.dialect import QUOTE, split_records
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import Block, Layout

# The one thread that reads the file keeps no more than these busy.
_MOST_THREADS = 6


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
        if plain and not is_number(name):
            suspects &= np.isnan(plain.values)
    for cells, name in zip(block.columns, header, strict=False):
        if not suspects.any():
            break
        word = max(re.findall("[0-9A-Za-z]+", name), key=len, default="")
        pattern = "^[^0-9A-Za-z]*$" + (rf"|\b{word}\b" if word else "")
        suspects &= as_mask(arrow_module(".compute").match_substring_regex(cells, pattern))
    return bool(suspects.any())


def _split(stretch: Stretch, delimiter: str, layout: Layout, gaps: Collection[str]) -> Block | None:
    text, width = stretch.text, len(layout.names)
    if not delimiter.isascii() or delimiter == QUOTE or not _quotes_are_plain(text, delimiter):
        return None
    if any(layout.names[layout.usual_width :]):
        return None
    arrow, csv = arrow_module(), arrow_module(".csv")
    # Arrow's threads must not be left to free a Python buffer while the interpreter exits.
    copy = arrow.BufferOutputStream()
    copy.write(_single_spaced(text) if delimiter == " " else text)
    names = [str(j) for j in range(layout.usual_width)]
    try:
        table = csv.read_csv(
            copy.getvalue(),
            csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            csv.ConvertOptions(column_types=dict.fromkeys(names, arrow.string()), check_utf8=False),
        )
    except arrow.ArrowInvalid:
        return None
    if table.num_rows != stretch.line_count:
        return None
    columns = [arrow.concat_arrays(c.chunks) if c.num_chunks > 1 else c.chunk(0) for c in table]
    if any(characters_of(extra).strip() for extra in columns[width:]):
        return None
    rows = np.arange(stretch.first_line, stretch.first_line + stretch.line_count)
    numbers = [plain_numbers(cells, gaps) for cells in columns[:width]]
    if _may_need_cleaning(Block(rows, columns, numbers), layout.header):
        return None
    absent = width - len(numbers)
    return Block(rows, columns[:width] + [[None] * len(rows)] * absent, numbers + [None] * absent)


def split_regular(
    stretches: Iterator[Stretch], delimiter: str, layout: Layout, settings: Settings
) -> Iterator[tuple[Stretch, Block | None]]:
    """Each stretch with its rows, or with None unless every line is a row of the usual width."""
    for name in (".csv", ".compute"):  # before the threads could race to import them
        arrow_module(name)
    threads = min(thread_count(settings.n_jobs), _MOST_THREADS)
    pending: deque[tuple[Stretch, Future[Block | None]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for stretch in stretches:
            pending.append(
                (stretch, pool.submit(_split, stretch, delimiter, layout, settings.gaps))
            )
            if len(pending) > threads:
                oldest, rows = pending.popleft()
                yield oldest, rows.result()
        for oldest, rows in pending:
            yield oldest, rows.result()
