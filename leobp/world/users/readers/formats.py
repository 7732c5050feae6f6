"""Telling the format of a users file by its content."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import marked_encoding, require_file, unpacked
from leobp.world.tables.text import HEADER_ROWS
from leobp.world.tables.workbooks import is_workbook
from leobp.world.users.columns.header import is_header
from leobp.world.users.columns.layout import Chunk
from leobp.world.users.readers import delimited, json_files, markup, nmea, typed
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import Tally

_OGR = "Convert it with: ogr2ogr -t_srs EPSG:4326 users.geojson FILE"
_SHAPEFILE = ("a shapefile", _OGR)
# How each begins, what it is, and how to convert it to a format that is read.
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel file", "Save it as xlsx or CSV."),
    rb"\x00\x00\x27\x0a": _SHAPEFILE,
    rb"SQLite format 3": ("a GeoPackage or SQLite database", _OGR),
    rb"fgb\x03": ("FlatGeobuf", _OGR),
    rb"\x89HDF|CDF[\x01\x02\x05]": ("NetCDF or HDF5", "Write it as CSV, with xarray's to_dataframe().to_csv()."),
    rb"II\*\x00|MM\x00\*": ("a GeoTIFF raster", "Convert it with gdal2xyz, and name the columns lon and lat."),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Write it as Parquet, with pandas' read_feather().to_parquet()."),
    rb"\x80[\x02-\x05]": ("a Python pickle", "Write the table as Parquet or CSV."),
    rb"version https://git-lfs": ("only a Git LFS pointer to the data", "Fetch the file with: git lfs pull"),
    rb"\[InternetShortcut\]": ("only a link to a web page", "Download the data, and give that file."),
    rb"%PDF": ("a PDF", "Copy its table into a CSV file."),
    rb"(?s).{8}\.FIT": ("a Garmin FIT file", "Convert it to GPX with GPSBabel."),
    rb"\s*\$G[PNL][A-Z]{3},": ("the NMEA log of a GPS receiver", "Convert it to GPX with GPSBabel."),
    rb"MSG,\d,": ("a BaseStation log", "Keep its MSG,3 lines, under a header row that names the columns."),
}
# How the text of two formats begins.
_JSON = re.compile(r'(?:(?:```|//|#).*\n)?[\s\x1e]*(?:\{\s*"|\[\s*[\[{])')
_MARKUP = re.compile(r"\s*<(?:\?xml|!|(?:\w+:)?(?:gpx|kml|html)\b|[^\W\d][^<]*(?:/>|>\s*<[\s\S]*(?:</|/>)))")


@dataclass
class Source:
    """A file, and what earlier tries have shown about how to read it."""

    path: Path
    careful: bool = False
    fallback: str = "utf-8"


def _refusal(path: Path, what: str, advice: str) -> InputError:
    return InputError(f"{path} is {what}, which leobp does not read. {advice}")


def _refuse_archives(path: Path) -> None:
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        if any(name.lower().endswith(".shp") for name in archive.namelist()):
            raise _refusal(path, *_SHAPEFILE)
        if "content.xml" in archive.namelist() or "xl/workbook.bin" in archive.namelist():
            raise _refusal(path, "an OpenDocument or binary workbook", "Save it as xlsx or CSV.")


def _has_header(text: str, settings: UserSettings) -> bool:
    for line in text.splitlines()[:HEADER_ROWS]:
        names = [cell.strip('" ') for cell in re.split(r"[,;\t|]", line)]
        if len(names) > 2 and not nmea.SENTENCE.search(line) and is_header(names, settings.columns):
            return True
    return False


def unpacked_size(path: Path, most_lines: int) -> int:
    """Return a file's unpacked size in bytes.

    Counting lines is many times quicker than reading them, so a file with too many is refused at once.
    """
    size = lines = 0
    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        while block := stream.read(4 * limits.MB):
            size += len(block)
            end = b"\n" if b"\n" in block else b"\r"
            lines += block.count(end) - block.count(end * 2)  # less the empty ones
            if lines > most_lines + HEADER_ROWS:
                raise InputError(
                    f"{path} has more than {limits.REPORTS:,} rows, with any files before it; cut it down."
                )
    return size


def chunks_of(source: Source, settings: UserSettings, tally: Tally) -> Iterator[Chunk]:
    path = source.path
    require_file(path, limits.USER_FILE_BYTES)
    if is_workbook(path):
        return typed.workbook_chunks(path, settings, tally)
    _refuse_archives(path)

    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        head = stream.read(8192)
    if head.startswith(b"PAR1"):
        return typed.parquet_chunks(path, settings)
    for start, (what, advice) in _UNREAD.items():
        if re.match(start, head):
            raise _refusal(path, what, advice)

    text = head.decode(marked_encoding(head) or "latin-1", errors="ignore")
    if _JSON.match(text):
        return json_files.json_chunks(path, settings, tally)
    if _MARKUP.match(text):
        return markup.markup_chunks(path, settings, tally)

    size = unpacked_size(path, limits.REPORTS - tally.rows)
    if nmea.SENTENCE.search(text) and not _has_header(text, settings):
        return nmea.nmea_chunks(path, tally)
    careful = source.careful or size < delimited.FAST_FROM_BYTES
    return delimited.delimited_chunks(path, settings, tally, careful, source.fallback)
