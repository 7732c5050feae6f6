"""Opening a run folder of any format."""

from pathlib import Path

from leobp.results.folder import Folder
from leobp.results.manifest import read_manifest
from leobp.results.migration.folders import folder_type


def open_folder(path: Path) -> Folder:
    manifest = read_manifest(path)
    return folder_type(manifest)(path, manifest)
