"""YAML into plain values that remember their lines.

Nothing is constructed from tags, and YAML 1.1's surprises are left out: 010 is not 8, 1:30 is
not 90, and 1e3 is a number.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from leobp.runtime import limits
from leobp.runtime.errors import InputError

_PLAIN_TAG = re.compile(r"tag:yaml\.org,2002:(?:str|int|float|bool|null|timestamp|map|seq)|!")
_WHOLE = re.compile(r"[+-]?(?:0|[1-9][0-9]{0,30})")
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))(?:[eE][+-]?[0-9]+)?")


@dataclass
class Origin:
    """The origin records where each dotted key was given."""

    name: str = "the scenario"
    places: dict[str, str] = field(default_factory=dict)
    modes: str | None = None  # what was taken from the file that radio.modcods named
    mode_warnings: tuple[str, ...] = ()  # about that file

    def place(self, key: str) -> str:
        while key and key not in self.places:
            key = key.rpartition(".")[0]
        return self.places.get(key, self.name)


def _scalar(node: yaml.ScalarNode) -> Any:
    text: str = node.value
    if node.style:  # it is quoted
        return text
    if text in ("", "~") or text.lower() == "null":
        return None
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return text


class _Reader:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._values = 0

    def _at(self, node: yaml.Node) -> str:
        return f"{self._origin.name}, line {node.start_mark.line + 1}"

    def value(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self._values += 1
        if self._values > limits.SCENARIO_VALUES or len(path) > limits.NESTING:
            raise InputError(f"{self._at(node)}: aliases make this scenario too large; write it out.")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [self._entry(item, item, (*path, str(i))) for i, item in enumerate(node.value)]
        return self._mapping(node, path)

    def _mapping(self, node: yaml.Node, path: tuple[str, ...]) -> dict[str, Any]:
        merged: dict[str, Any] = {}  # by the key <<
        result: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self._at(key)}: a key must be a plain word.")
            name = key.value.strip()
            if name == "<<" and isinstance(value, yaml.MappingNode) and value is not node:
                merged |= self.value(value, (*path, name))
            elif name in result:
                first = self._origin.places[".".join((*path, name))].rpartition(", ")[2]
                raise InputError(f"{self._at(key)}: the key {name!r} is already on {first}; keep one.")
            else:
                result[name] = self._entry(key, value, (*path, name))
        return merged | result

    def _entry(self, marker: yaml.Node, value: yaml.Node, path: tuple[str, ...]) -> Any:
        self._origin.places[".".join(path)] = self._at(marker)
        return self.value(value, path)


def _screen(text: str, name: str) -> None:
    """Refuse tags, deep nesting and too many values while the document is still a flat stream of events."""
    values = 0
    expected: list[str] = []  # what comes next in each open collection
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.NodeEvent):
            kind = expected[-1] if expected else "item"
            values += kind != "key"
            if kind != "item":
                expected[-1] = "value" if kind == "key" else "key"
        if isinstance(event, yaml.CollectionStartEvent):
            expected.append("key" if isinstance(event, yaml.MappingStartEvent) else "item")
        elif isinstance(event, yaml.CollectionEndEvent):
            expected.pop()

        at = f"{name}, line {event.start_mark.line + 1}" if event.start_mark else name
        if values > limits.SCENARIO_VALUES:
            raise InputError(f"{at}: this scenario has more than {limits.SCENARIO_VALUES:,} values; shorten its lists.")
        if len(expected) > limits.NESTING:
            raise InputError(f"{at}: this is nested more than {limits.NESTING} deep; flatten it.")
        tag = getattr(event, "tag", None)
        if tag and not _PLAIN_TAG.fullmatch(tag):
            raise InputError(f"{at}: the tag {tag!r} is not allowed; give a plain value.")


def _tidied(text: str) -> str:
    """Remove what editors add unseen, and YAML would refuse."""
    text = text.replace("\u00a0", " ").rstrip("\x1a")
    if "\t" in text:
        text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE)
    if text.lstrip().startswith("{"):  # JSON may be indented with tabs
        text = text.replace("\t", " ")
    return text


def _fix_for(error: yaml.MarkedYAMLError) -> str:
    said = f"{error.context} {error.problem}"
    if "'\\t'" in said:
        return "Indent with spaces, not tabs."
    if "alias" in said:
        return "Put a value that begins with * in quotes."
    if "escape" in said:
        return "Put a Windows path in single quotes."
    return "Check the indentation, quotes and brackets."


def parse_yaml(text: str, name: str) -> tuple[Any, Origin]:
    text = _tidied(text)
    try:
        _screen(text, name)
        node = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = error.problem or error.context
        raise InputError(f"{name}{line}: this is not valid YAML ({problem}). {_fix_for(error)}") from None
    except yaml.YAMLError:
        raise InputError(f"{name} is not a text file; give a scenario in YAML.") from None

    origin = Origin(name)
    values = None if node is None else _Reader(origin).value(node, ())
    return values, origin
