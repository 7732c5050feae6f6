"""Opening the files that users give: archives, size limits and text encodings, in one place."""

import codecs
import gzip
import hashlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from leobp.runtime import limits
from leobp.runtime.errors import InputError, suggestion
from leobp.runtime.progress import working_on

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u200b\ufeff\x1a"), ""),
    **dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2013"), "-"),
}
# Bytes that are no UTF-8, as Python keeps them; and one of them among three characters that are not ASCII.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_FOREIGN_WORD = re.compile("(?=[^\0-\x7f]{3})[^\0-\x7f]{0,2}[\udc80-\udcff]")
_OTHER_ARCHIVES = (b"\xfd7zXZ", b"BZh9", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!")


def megabytes(count: int) -> str:
    return f"{count / limits.MB:,.0f} MB"


def require_file(path: Path, most_bytes: int) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it.")
        if not path.is_file():
            beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            near = suggestion(path.name, beside) or " Check the path."
            raise InputError(f"There is no file {path}.{near}")
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if size > most_bytes:
        limit = f"{most_bytes:,} ({megabytes(most_bytes)})"
        raise InputError(f"{path} has {size:,} bytes, over the limit of {limit}; cut it down.")


def too_large_unpacked(path: Path, most_bytes: int) -> InputError:
    return InputError(f"{path} unpacks to more than the limit of {megabytes(most_bytes)}; cut it down.")


class _Limited(io.RawIOBase):
    def __init__(self, stream: Any, path: Path, most_bytes: int, after_reading: Callable[[], None]) -> None:
        self._stream = stream
        self._after_reading = after_reading
        self._path = path
        self._most = most_bytes
        self._done = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = int(self._stream.readinto(buffer))
        self._done += count
        if self._done > self._most:
            raise too_large_unpacked(self._path, self._most)
        self._after_reading()
        return count


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not member.filename.startswith("__MACOSX/")
        and not Path(member.filename).name.lower().startswith((".", "readme", "licen"))
    ]

    # A KMZ has icons too. Its main file is the first KML at the top, whatever its name.
    kml = [member for member in members if member.filename.lower().endswith(".kml")]
    at_the_top = [member for member in kml if "/" not in member.filename]
    members = [member for member in kml if member.filename == "doc.kml"] or at_the_top[:1] or kml or members

    if len(members) != 1:
        names = ", ".join(repr(member.filename) for member in members[:5]) or "none"
        raise InputError(f"{path} must hold one data file (it has {names}); unpack the one you want.")
    if members[0].flag_bits & 1:
        raise InputError(f"{path} is encrypted; unpack it first.")
    return members[0]


@contextmanager
def unpacked(path: Path, most_bytes: int) -> Iterator[IO[bytes]]:
    """Open the content of a plain, gzipped or zipped file, told apart by their first bytes."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            size = path.stat().st_size
            reading = stack.enter_context(working_on(f"Reading {path.name}", as_share=True))

            stream: Any = file
            magic = stream.peek(8)
            if magic.startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            elif magic.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(stream))
                member = _only_member(path, archive)
                if member.file_size > most_bytes:
                    raise too_large_unpacked(path, most_bytes)
                stream = stack.enter_context(archive.open(member))
            elif magic.startswith(_OTHER_ARCHIVES):
                raise InputError(f"{path} is packed with neither gzip nor zip; unpack it first.")
            limited = _Limited(stream, path, most_bytes, lambda: reading.update(file.tell(), size))
            yield io.BufferedReader(limited, limits.MB)
    except (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); fetch it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name

    even = head[0:400:2]
    odd = head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _declared_encoding(content: bytes) -> str | None:
    match = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", content[:200])
    if match is None or match[1].lower().startswith(b"utf"):
        return None

    name = match[1].decode()
    try:
        agrees_with_ascii = b"<".decode(name) == "<"  # as the declaration itself did
    except (LookupError, UnicodeError):
        return None
    return name if agrees_with_ascii else None


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def decode(content: bytes, name: object) -> str:
    """Decode text in its marked or declared encoding, else in UTF-8 with stray bytes read as Windows-1252."""
    encoding = marked_encoding(content) or _declared_encoding(content)
    try:
        text = content.decode(encoding) if encoding else content.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError as error:
        raise InputError(f"{name}, byte {error.start}: this is not valid {encoding}; save it as UTF-8.") from None

    # Western text has accents here and there. Whole words of such bytes are in some other code page.
    foreign = None if text.isascii() else _FOREIGN_WORD.search(text)
    if foreign:
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(f"{name}, line {line}: this is not UTF-8 text; save it as UTF-8.")
    text = _STRAY_BYTE.sub(_as_windows_1252, text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, most_bytes: int) -> str:
    require_file(path, most_bytes)
    with unpacked(path, most_bytes) as stream:
        return decode(stream.read(), path)


def plain(text: str) -> str:
    """Undo what word processors and web pages do to spaces and minus signs."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_TYPOGRAPHY)


def json_values(text: str, name: object) -> list[Any]:
    """Return the JSON values of a text: one as a rule, or one for each line."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) == len(pairs):
            return result
        for key, value in pairs:
            if result[key] != value:
                raise InputError(f"{name}: an object gives {key!r} two values; keep one.")
        return result

    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    at = 0
    values: list[Any] = []
    try:
        while True:
            while at < len(text) and text[at] in " \t\n\x1e\x1a":
                at += 1
            if at == len(text):
                return values
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}); mend it or fetch it again."
        ) from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a data file.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name} is not usable JSON ({error}).") from None


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def xml_root(text: str, name: object) -> ElementTree.Element:
    if re.search(r"<!(?:DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise InputError(f"{name} is a web page or declares entities; give a plain data file.")
    try:
        return ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text).rstrip("\x1a"))
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not valid XML ({error}); fetch it again.") from None


def local_name(node: ElementTree.Element) -> str:
    """Return an element's tag without its namespace."""
    return node.tag.rpartition("}")[2]
