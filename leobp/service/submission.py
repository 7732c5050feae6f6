"""From the body of a request to a folder with the scenario and its uploads."""

import io
import os
import shutil
import unicodedata
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import IO

from fastapi import HTTPException, Request
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException as Refusal
from starlette.formparsers import MultiPartException
from starlette.types import Message

from leobp.runtime.durable import sync_folder
from leobp.runtime.files import megabytes
from leobp.runtime.limits import SCENARIO_BYTES
from leobp.service import limits

SCENARIO = "scenario.yaml"
UPLOADS = "uploads"
_LONGEST_NAME_BYTES = 200


def upload_name(path: str) -> str:
    """Return the last part of a path, by which an upload is known: uploads have no folders.

    macOS sends "ä" as two characters and a keyboard types one, so names are composed.
    """
    return unicodedata.normalize("NFC", path.replace("\\", "/").rpartition("/")[2])


def _too_large(what: str, most_bytes: int) -> HTTPException:
    return HTTPException(413, f"{what} is over the limit of {megabytes(most_bytes)}; cut it down.")


def _limited(request: Request, most_bytes: int, what: str) -> Request:
    """Return the same request, refused as soon as it says or proves that it is too large."""
    refusal = _too_large(what, most_bytes)
    length = request.headers.get("content-length", "")
    if length.isdigit() and int(length) > most_bytes:
        raise refusal
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > most_bytes:
            raise refusal
        return message

    return Request(request.scope, receive)


async def _form(request: Request, stack: AsyncExitStack) -> FormData:
    """Parse a multipart form.

    The parser's limit on files has room for the scenario, which may be one, so its own message would mislead.
    """
    too_many = HTTPException(413, f"A run takes at most {limits.UPLOADS} uploads beside its scenario; merge some.")
    try:
        parsing = request.form(max_files=limits.UPLOADS + 1, max_fields=1, max_part_size=SCENARIO_BYTES)
        form = await stack.enter_async_context(parsing)
    except (Refusal, MultiPartException) as error:
        if "Too many files" in str(error):
            raise too_many from None
        if "exceeded maximum size" in str(error):  # of a text field, and the scenario is the only one
            raise _too_large("The scenario", SCENARIO_BYTES) from None
        raise
    if sum(field != "scenario" for field, _ in form.multi_items()) > limits.UPLOADS:
        raise too_many

    scenario = form.get("scenario")
    if isinstance(scenario, UploadFile) and (scenario.size or 0) > SCENARIO_BYTES:
        raise _too_large("The scenario", SCENARIO_BYTES)
    return form


def _path_of(field: str, value: UploadFile | str) -> str:
    if field == "scenario":
        return SCENARIO

    name = upload_name(value.filename or "") if isinstance(value, UploadFile) else ""
    if not name.strip(".") or not name.isprintable() or len(name.encode()) > _LONGEST_NAME_BYTES:
        raise HTTPException(422, f"The part {field!r} is neither the scenario nor a file with a plain name.")
    return f"{UPLOADS}/{name}"


@asynccontextmanager
async def parts_of(request: Request) -> AsyncIterator[dict[str, IO[bytes]]]:
    """Yield the files of a submission, by their paths in its folder."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        yield {SCENARIO: io.BytesIO(await _limited(request, SCENARIO_BYTES, "The scenario").body())}
        return

    async with AsyncExitStack() as stack:
        form = await _form(_limited(request, limits.REQUEST_BYTES, "The request"), stack)
        parts: dict[str, IO[bytes]] = {}
        for field, value in form.multi_items():
            path = _path_of(field, value)
            if path in parts:
                name = field if path == SCENARIO else upload_name(path)
                raise HTTPException(422, f"Two parts are called {name!r}; send each once.")
            parts[path] = value.file if isinstance(value, UploadFile) else io.BytesIO(value.encode())
        if SCENARIO not in parts:
            raise HTTPException(422, "The form has no part 'scenario'; add it, as text or as a file.")
        yield parts


def save(parts: dict[str, IO[bytes]], folder: Path) -> None:
    (folder / UPLOADS).mkdir(parents=True)
    for path, source in parts.items():
        with (folder / path).open("wb") as target:
            shutil.copyfileobj(source, target)
            target.flush()
            os.fsync(target.fileno())
    sync_folder(folder / UPLOADS)
    sync_folder(folder)
