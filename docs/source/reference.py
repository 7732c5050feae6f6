"""Writes docs/api.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import leobp

PAGE = Path(__file__).parents[1] / "api.md"
INTRODUCTION = """# API reference

This page is made from the docstrings, by `make refresh-docs`.
The examples assume `import leobp`, `import networkx as nx`,
the files of `leobp init`, and the `run` of the example for `simulate`. [Analysis](analysis.md) describes the columns.
"""
ORDER = """
    load_scenario simulate Simulator View Slot open_run Run write_report size Sizing link_budget LinkBudget
    solve Problem Plan ScheduleProblem
"""
# Members that solvers use, and that are no part of the promise.
INTERNAL = {"crowded", "part", "seats", "loads", "vertex_loads", "half_angle_deg", "without_margins", "blaming"}
INTERNAL |= {"plugins", *leobp.Slot._FOR_STAGES}


def _section(title: str, body: str) -> str:
    body = textwrap.dedent(body).strip()
    if title == "Example":
        return f"```pycon\n{body}\n```"
    if title == "Returns":
        return f"Returns: {body}"
    return "\n".join(
        f"- `{name}`: {' '.join(text.split())}" for name, text in re.findall(r"^([*\w]+): (.*(?:\n .*)*)", body, re.M)
    )


def _text(thing: object) -> str:
    first, *rest = re.split(r"^(Args|Attributes|Returns|Example):\n", inspect.getdoc(thing) or "", flags=re.M)
    return "\n\n".join([first.strip(), *map(_section, rest[::2], rest[1::2])])


def _call(name: str, function: object) -> str:
    signature = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return name + str(signature.replace(parameters=plain, return_annotation=signature.empty))


def _entry(name: str) -> str:
    thing = getattr(leobp, name)
    if not inspect.isclass(thing):
        return f"## `{name}`\n\n`{_call(f'leobp.{name}', thing)}`\n\n{_text(thing)}"
    parts = [f"## `{name}`\n\n{_text(thing)}"]
    for member, value in vars(thing).items():
        is_value = isinstance(value, property | cached_property)
        is_call = inspect.isfunction(value) or isinstance(value, classmethod)
        if (
            (is_value or is_call)
            and value.__doc__
            and not member.startswith(("_", "model_", "pair_"))
            and member not in INTERNAL
        ):
            title = member if is_value else _call(member, getattr(thing, member))
            parts.append(f"### `{name}.{title}`\n\n{_text(value)}")
    return "\n\n".join(parts)


def page() -> str:
    return "\n\n".join([INTRODUCTION.strip(), *map(_entry, dict.fromkeys([*ORDER.split(), *leobp.__all__]))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
