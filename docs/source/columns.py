"""Writes docs/columns.md from the columns and figures that the stages declare."""

from pathlib import Path

from leobp.results.tables import COLUMNS, FIGURES, TABLES, file_of

PAGE = Path(__file__).parents[1] / "columns.md"
INTRODUCTION = """# Columns

This page is made from the stages' declarations, by `make refresh-docs`. A name ends in its unit.
A cell that does not apply is empty: the radio's columns need [a radio](radio.md),
and the backhaul's need [gateways](backhaul.md).
"""
TYPES = {"float64": "number", "bool": "true or false", "int64": "whole number", "Int64": "whole number"}
TYPES["number"] = "whole number"


def _table(table: str) -> str:
    rows = [f"| `{name}` | {TYPES.get(each.kind, 'text')} | {each.meaning} |" for name, each in COLUMNS[table].items()]
    return "\n".join(
        [f"## `{file_of(table)}`", "", TABLES[table], "", "| Column | Type | Meaning |", "|---|---|---|", *rows]
    )


def _summary() -> str:
    rows = [f"| `{name}` | {each.label or ''} | {each.meaning} |" for name, each in FIGURES.items()]
    about = "`Run.summary()` has a row for each solver, with the figures that apply. Each can be the goal of a sizing."
    return "\n".join(["## The summary", "", about, "", "| Figure | On the screen | Meaning |", "|---|---|---|", *rows])


def page() -> str:
    return "\n\n".join([INTRODUCTION.strip(), *map(_table, TABLES), _summary()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
