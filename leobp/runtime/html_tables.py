"""Text as HTML, for the report and for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape


def _row(cells: Sequence[str], tag: str, text_columns: int) -> str:
    text = [f'<{tag} class="text">{escape(cell)}</{tag}>' for cell in cells[:text_columns]]
    numbers = [f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[text_columns:]]
    return f"<tr>{''.join(text + numbers)}</tr>"


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    head = _row(header, "th", text_columns)
    body = "\n".join(_row(row, "td", text_columns) for row in rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def list_items(lines: Iterable[str]) -> str:
    return "".join(f"<li>{escape(line)}</li>" for line in lines)
