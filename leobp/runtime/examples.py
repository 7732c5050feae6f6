"""What an installation brings along: the examples with their data, and the way to add an extra."""

import json
import shutil
from importlib import metadata
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from leobp.runtime.errors import InputError
from leobp.runtime.machine import PACKAGE

_PACKAGE = PACKAGE.resolve()
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
SCENARIOS = ROOT / "scenarios"
TRACKS = SCENARIOS / "data" / "gulf_tracks_2020-06-30.csv.gz"


def bundled_files() -> list[Path]:
    return sorted(path for folder in ("scenarios", "tle") for path in (ROOT / folder).rglob("*") if path.is_file())


def _is_copy(target: Path, source: Path) -> bool:
    return target.exists() and target.read_bytes() == source.read_bytes()


def write_examples(folder: Path, overwrite: bool = False) -> list[Path]:
    """Copy the examples into `folder`; return the scenarios. A file that differs is never replaced unasked."""
    targets = {source: folder / source.relative_to(ROOT) for source in bundled_files()}
    try:
        wanted = {source: target for source, target in targets.items() if not _is_copy(target, source)}
        changed = [target for target in wanted.values() if target.exists()]
        if changed and not overwrite:
            raise InputError(f"{changed[0]} differs from the example. Choose another folder, or add --overwrite.")
        for source, target in wanted.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(f"The examples cannot be written to {folder}: {error.strerror}.") from None
    return [target for target in targets.values() if target.suffix == ".yaml"]


def install_line(extra: str) -> str:
    """Return the pip command that adds an extra, from wherever this leobp came."""
    try:
        origin = json.loads(metadata.distribution("leobp").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        origin = {}

    if "vcs_info" in origin:
        return f'pip install "leobp[{extra}] @ {origin["vcs_info"]["vcs"]}+{origin["url"]}"'
    if origin.get("url", "").startswith("file:"):
        editable = "-e " if origin.get("dir_info", {}).get("editable") else ""
        return f'pip install {editable}"{url2pathname(urlparse(origin["url"]).path)}[{extra}]"'
    return f'pip install ".[{extra}]" (in the leobp checkout)'
