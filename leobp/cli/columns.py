"""Tables as lines of at most 80 characters. No figure is ever cut short."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from textwrap import wrap

WIDTH = 80
_WIDEST_CELL = 36  # a longer text goes on in the next line
_GAP = 2
_ROW_NUMBER = "row"


def _broken(text: str, width: int) -> list[str]:
    return wrap(text, width) or [""]


def _fits_whole(widths: list[int]) -> bool:
    return sum(widths) + len(widths) - 1 <= WIDTH


def _labels_can_be_repeated(widths: list[int], labels: int) -> bool:
    """Return whether there are labels, and all of them fit beside any other column."""
    return labels > 0 and sum(width + _GAP for width in widths[:labels]) + max(widths[labels:], default=0) <= WIDTH


def _blocks(widths: list[int], labels: int) -> Iterator[list[int]]:
    """Yield the columns of each part of a table that is too wide. Each part repeats the labels."""
    if _fits_whole(widths):
        yield list(range(len(widths)))
        return

    block = list(range(labels))
    for column in range(labels, len(widths)):
        if len(block) > labels and sum(widths[each] + _GAP for each in block) + widths[column] > WIDTH:
            yield block
            block = list(range(labels))
        block.append(column)
    yield block


def table_lines(header: Sequence[str], rows: list[list[str]], text_columns: int) -> Iterator[str]:
    """Yield the lines of a table. The first `text_columns` columns are labels, and stand to the left."""
    cells = [[_broken(cell, _WIDEST_CELL) for cell in row] for row in rows]
    widths = [max((len(line) for row in cells for line in row[column]), default=1) for column in range(len(header))]

    # Titles go on several lines if the table is too wide for them.
    plain = [max(width, min(len(title), _WIDEST_CELL)) for width, title in zip(widths, header, strict=True)]
    if sum(plain) + _GAP * (len(plain) - 1) <= WIDTH:
        widths = plain
    else:
        longest_words = [max(map(len, title.split()), default=1) for title in header]
        widths = [max(width, min(word, _WIDEST_CELL)) for width, word in zip(widths, longest_words, strict=True)]

    # Each part of a split table must identify its rows. Where the labels are too wide for that, a number does it.
    repeated = text_columns
    if not _fits_whole(widths) and not _labels_can_be_repeated(widths, text_columns):
        header = [_ROW_NUMBER, *header]
        cells = [[[str(number)], *row] for number, row in enumerate(cells, 1)]
        widths = [max(len(_ROW_NUMBER), len(str(len(cells)))), *widths]
        text_columns += 1
        repeated = 1
    titles = [_broken(title, width) for title, width in zip(header, widths, strict=True)]

    def lines_of(row: list[list[str]], block: list[int], gap: str) -> Iterator[str]:
        for parts in zip_longest(*(row[column] for column in block), fillvalue=""):
            padded = [
                part.ljust(widths[column]) if column < text_columns else part.rjust(widths[column])
                for part, column in zip(parts, block, strict=True)
            ]
            yield gap.join(padded).rstrip()

    for index, block in enumerate(_blocks(widths, repeated)):
        filled = sum(widths[column] for column in block)
        gap = " " * (_GAP if filled + _GAP * (len(block) - 1) <= WIDTH else 1)
        if index:
            yield ""
        yield from lines_of(titles, block, gap)
        yield "-" * (filled + len(gap) * (len(block) - 1))
        for row in cells:
            yield from lines_of(row, block, gap)
