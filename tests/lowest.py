"""Writes pip constraints that pin every dependency to the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [
        line
        for name, lines in project["optional-dependencies"].items()
        if name not in ("dev", "docs", "test")
        for line in lines
    ]
    pins = (
        re.fullmatch(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)(?:,<[\d.]+)?", line).groups()
        for line in project["dependencies"] + extras
    )
    Path(sys.argv[1]).write_text("".join(f"{name}=={version}\n" for name, version in pins))
