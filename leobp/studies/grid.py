"""The points of a sweep."""

import hashlib
import math
import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.scenario.loading import load_scenario
from leobp.scenario.schema import Scenario

_LONGEST_NAME = 150
_QUOTED_OR_ONE_CHARACTER = re.compile(r""""[^"]*"|'[^']*'|.""")


@dataclass(frozen=True)
class Point:
    values: dict[str, str]  # as they were typed
    scenario: Scenario | None
    fault: str | None = None  # why there is no scenario

    @property
    def name(self) -> str:
        """Return the name of the point's folder.

        One that had to be changed gets a digest, so that no two points share it.
        """
        typed = ",".join(f"{key}={value}" for key, value in self.values.items())
        safe = re.sub(r"[^a-z0-9_.,=+-]", "_", typed.lower())[:_LONGEST_NAME].rstrip(".")
        if safe == typed:
            return safe
        digest = hashlib.sha256(typed.encode()).hexdigest()
        return f"{safe}-{digest[:8]}"


def _values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values = [""]
    depth = 0
    for token in _QUOTED_OR_ONE_CHARACTER.findall(text):
        if token in ("[", "{"):
            depth += 1
        elif token in ("]", "}"):
            depth -= 1

        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def parse_axes(texts: list[str]) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for text in texts:
        key, equals, rest = text.partition("=")
        key = key.strip()
        values = _values(rest)
        if not (key and equals and all(values)):
            raise InputError(f"--vary {text}: write KEY=A,B,C, as in beams.capacity=10,20.")
        if key in axes or len(set(values)) < len(values):
            raise InputError(f"--vary {text}: this repeats a key or a value; give each once.")
        axes[key] = values

    count = math.prod(map(len, axes.values()))
    if count > limits.SWEEP_POINTS:
        raise InputError(f"This grid has {count:,} points, over the limit of {limits.SWEEP_POINTS:,}; split it.")
    return axes


def _point(path: Path, values: dict[str, str], overrides: list[str]) -> Point:
    varied = [f"{key}={value}" for key, value in values.items()]
    try:
        return Point(values, load_scenario(path, [*overrides, *varied]))
    except InputError as error:
        # The scenario knows every override as a --set.
        message = str(error)
        blamed_key = re.split("[:=]", message.removeprefix("--set "))[0]
        if blamed_key in values:
            message = message.replace("--set", "--vary", 1)
        return Point(values, None, message)


def grid(path: Path, axes: dict[str, list[str]], overrides: list[str]) -> list[Point]:
    """Return a point for every combination.

    If none of them is a valid scenario, the input is at fault and not the points.
    """
    points = [_point(path, dict(zip(axes, values, strict=True)), overrides) for values in product(*axes.values())]
    if all(point.fault for point in points):
        raise InputError(points[0].fault)
    return points
