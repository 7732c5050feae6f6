"""What every page is made of."""

import json
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from leobp.runtime.durable import replace_text
from leobp.runtime.errors import LeobpError


def asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def plotly_js() -> str:
    return resources.files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")


def _as_script(data: dict[str, Any]) -> str:
    """Return the data as JSON in which no text from a user's file can end the script element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def filled_page(template: str, scripts: tuple[str, ...], data: dict[str, Any], **parts: str) -> str:
    """Fill a template, to give one file that needs no other. The parts must be HTML already."""
    return Template(asset(template)).substitute(
        parts,
        style=asset("report.css"),
        plotly=plotly_js(),
        data=_as_script(data),
        script="\n".join(map(asset, scripts)),
    )


def write_page(target: Path, page: str, command: str) -> Path:
    try:
        replace_text(target, page)
    except OSError as error:
        raise LeobpError(f"{target} cannot be written: {error.strerror}. Make room, then run: {command}") from None
    return target
