"""The HTTP interface."""

import asyncio
import secrets
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, FastAPI, Header, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, StreamingResponse
from starlette.requests import ClientDisconnect

from leobp import __version__
from leobp.runtime import examples
from leobp.runtime.errors import InputError, LeobpError
from leobp.service import findings, limits, stream, submission
from leobp.service.guard import COOKIE, Guard, cookie_for
from leobp.service.runner import Runner
from leobp.service.store import ENDED, RunState, Store

T = TypeVar("T")

_ASSETS = Path(__file__).parent / "assets"
_STATIC = {
    "page.js": _ASSETS / "page.js",
    "figures.js": _ASSETS / "figures.js",
    "uploads.js": _ASSETS / "uploads.js",
    "page.css": _ASSETS / "page.css",
    "report.css": _ASSETS.parents[1] / "analysis" / "report" / "assets" / "report.css",
    "plotly.js": Path(str(resources.files("plotly").joinpath("package_data", "plotly.min.js"))),
}
# Python takes these from the registry on Windows, where .js can be text/plain, which browsers refuse to run.
_MEDIA_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".html": "text/html",
    ".csv": "text/csv",
    ".json": "application/json",
}
# A proxy that buffers or compresses would hold the events back.
_UNBUFFERED = {"cache-control": "no-store, no-transform", "x-accel-buffering": "no"}
# A report shows text from uploads, so it gets no access to the service's origin.
_SANDBOXED = {"content-security-policy": "sandbox allow-scripts", "cache-control": "no-cache"}
_PAGE_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:"
_BINARY = {"type": "string", "format": "binary"}
_FORM = {
    "required": ["scenario"],
    "properties": {"scenario": {"type": "string"}, "files": {"type": "array", "items": _BINARY}},
}
_SUBMISSION = {
    "requestBody": {
        "required": True,
        "content": {
            "application/yaml": {"schema": {"type": "string"}},
            "application/json": {"schema": {"type": "object"}},
            "multipart/form-data": {"schema": {"type": "object", **_FORM}},
        },
    }
}
_REFUSALS: dict[int | str, dict[str, Any]] = {
    400: {"description": "The form is malformed."},
    413: {"description": "The request or its scenario is too large, or it has too many files."},
    422: {"description": "The scenario or one of its files is wrong; `detail` says where."},
    429: {"description": "The queue is full."},
}


def _media_type(path: Path) -> str:
    return _MEDIA_TYPES.get(path.suffix, "application/octet-stream")


def _submitting(store: Store, runner: Runner) -> APIRouter:
    router = APIRouter()
    arriving: set[str] = set()
    # Submissions wait in threads of their own, so that they never use up those that serve files.
    threads = ThreadPoolExecutor(2)

    @router.post("/runs", status_code=202, responses=_REFUSALS, openapi_extra=_SUBMISSION)
    async def submit_run(request: Request, response: Response) -> RunState:
        """Validate a scenario and queue it."""
        if store.count("queued") + len(arriving) >= limits.QUEUED_RUNS:
            raise HTTPException(
                429, f"The queue holds its limit of {limits.QUEUED_RUNS} runs; try later.", {"retry-after": "30"}
            )

        run_id = secrets.token_hex(8)
        loop = asyncio.get_running_loop()
        arriving.add(run_id)
        try:
            async with submission.parts_of(request) as parts:
                await loop.run_in_executor(threads, submission.save, parts, store.incoming / run_id)
            await loop.run_in_executor(threads, runner.submit, run_id)
        except LeobpError as error:
            raise HTTPException(422 if isinstance(error, InputError) else 503, str(error)) from None
        except OSError as error:
            raise HTTPException(507, f"The service cannot store this run: {error.strerror}.") from None
        except ClientDisconnect:
            raise HTTPException(400, "The request was cut short.") from None
        finally:
            arriving.remove(run_id)
            shutil.rmtree(store.incoming / run_id, ignore_errors=True)

        response.headers["location"] = f"/runs/{run_id}"
        return _known(store, run_id)

    return router


def _known(store: Store, run_id: str) -> RunState:
    state = store.get(run_id)
    if state is None:
        raise HTTPException(404, "There is no such run; GET /runs lists them.")
    return state


def _following(store: Store, closing: Callable[[], bool]) -> APIRouter:
    router = APIRouter(prefix="/runs")

    @router.get("")
    async def list_runs(
        limit: Annotated[int, Query(ge=1, le=10_000)] = 1_000, offset: Annotated[int, Query(ge=0, le=10**9)] = 0
    ) -> list[RunState]:
        """The runs, newest first."""
        return store.newest(limit, offset)

    @router.get("/{id}")
    async def get_run(id: str) -> RunState:
        return _known(store, id)

    @router.get("/{id}/events", response_class=StreamingResponse)
    def follow_run(id: str, last_event_id: Annotated[int, Header()] = -1) -> Response:
        """Server-sent events: `status`, a `slot` for each slot with its number as id, and `end`."""
        state = _known(store, id)
        if stream.has_seen_the_end(store, state, last_event_id):
            return Response(status_code=204)  # the only answer after which a browser does not connect again
        events = stream.events(store, state.id, last_event_id, closing)
        return StreamingResponse(events, media_type="text/event-stream", headers=_UNBUFFERED)

    @router.get("/{id}/slots")
    def poll_run(id: str, start: Annotated[int, Query(ge=0, le=10**15)] = 0) -> stream.Slots:
        """The slots that the events have, some at a time and without waiting. Pass each `next` as `start`."""
        try:
            return stream.slots_from(store, _known(store, id), start)
        except ValueError:
            raise HTTPException(422, "No slot begins at this start; give 0, or the last answer's next.") from None

    @router.get("/{id}/files")
    def list_files(id: str) -> list[str]:
        folder = store.output(_known(store, id).id)
        return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file())

    @router.get("/{id}/files/{name:path}", response_class=FileResponse)
    def get_file(id: str, name: str) -> Response:
        """A file of the run folder."""
        names = list_files(id)
        if name not in names:
            raise HTTPException(404, f"This run has no such file. It has: {', '.join(names) or 'none yet'}.")

        path = store.output(id) / name
        if _known(store, id).status in ENDED:
            return FileResponse(path, media_type=_media_type(path), headers=_SANDBOXED)
        return Response(path.read_bytes(), media_type=_media_type(path), headers=_SANDBOXED)  # it may be growing

    @router.post("/{id}/cancel", responses={409: {"description": "The run has ended."}})
    def cancel_run(id: str) -> RunState:
        """Stop a run. Its finished slots stay."""
        store.end(_known(store, id).id, "cancelled")
        state = _known(store, id)
        if state.status != "cancelled":
            raise HTTPException(409, f"This run is {state.status} already.")
        return state

    @router.delete("/{id}", status_code=204, responses={409: {"description": "The run has not ended."}})
    def delete_run(id: str) -> None:
        """Remove an ended run with all its files."""
        if _known(store, id).status not in ENDED:
            raise HTTPException(409, "This run has not ended; cancel it first.")
        store.delete(id)

    return router


def _reading(store: Store) -> APIRouter:
    router = APIRouter(prefix="/runs", responses={409: {"description": "The run has not come so far."}})
    # Each kind has a thread of its own, since an answer may take long, and the list must not wait for it.
    for_summaries = ThreadPoolExecutor(1)
    for_answers = ThreadPoolExecutor(1)

    async def read(run_id: str, reader: Callable[[Path], T], thread: ThreadPoolExecutor) -> T:
        path = store.output(_known(store, run_id).id)
        if not (path / "run.json").exists():
            raise HTTPException(409, "This run has not begun.")
        try:
            return await asyncio.get_running_loop().run_in_executor(thread, reader, path)
        except LeobpError as error:
            raise HTTPException(409, findings.without_server_paths(str(error), path)) from None

    @router.get("/{id}/summary")
    async def get_summary(id: str) -> findings.Summary:
        """The count of users and the warnings; and once all slots are done, each solver's figures."""
        return await read(id, findings.summary_of, for_summaries)

    @router.get("/{id}/answer")
    async def get_answer(id: str) -> dict[str, list[str]]:
        """Each solver's answer, as the sentences that `leobp summary` prints."""
        return await read(id, findings.answers_of, for_answers)

    return router


def _comparing(store: Store) -> APIRouter:
    router = APIRouter()
    # One at a time, in a thread of its own: a comparison reads whole runs.
    thread = ThreadPoolExecutor(1)

    def page_of(states: list[RunState]) -> str:
        from leobp.analysis.report.comparison import comparison_page  # slow to import
        from leobp.results.opening import open_folder

        names = [state.name for state in states]
        labels = [state.name if names.count(state.name) == 1 else f"{state.name} {state.id[:4]}" for state in states]
        return comparison_page([open_folder(store.output(state.id)) for state in states], labels)

    @router.get("/comparison", response_class=HTMLResponse, responses={409: {"description": "A run is not done."}})
    async def compare_runs(run: Annotated[list[str], Query(min_length=2, max_length=limits.COMPARED_RUNS)]) -> Response:
        """A page that sets finished runs side by side."""
        states = [_known(store, run_id) for run_id in dict.fromkeys(run)]
        if len(states) < 2 or any(state.status != "done" for state in states):
            raise HTTPException(409, "Give at least two different runs that are done.")
        try:
            page = await asyncio.get_running_loop().run_in_executor(thread, page_of, states)
        except LeobpError as error:
            raise HTTPException(409, str(error)) from None
        return HTMLResponse(page, headers=_SANDBOXED)

    return router


def _page(token: str | None) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def page() -> Response:
        return FileResponse(
            _ASSETS / "page.html", media_type="text/html", headers={"content-security-policy": _PAGE_POLICY}
        )

    @router.get("/static/{name}")
    def static(name: str) -> Response:
        if name not in _STATIC:
            raise HTTPException(404)
        return FileResponse(_STATIC[name], media_type=_media_type(_STATIC[name]))

    @router.get("/examples")
    def list_examples() -> dict[str, str]:
        return {path.stem: path.read_text(encoding="utf-8") for path in sorted(examples.SCENARIOS.glob("*.yaml"))}

    @router.post("/login", status_code=204)
    def login(response: Response) -> None:
        """Links and event streams cannot carry the token's header, so the page trades it for a cookie."""
        if token:
            response.set_cookie(COOKIE, cookie_for(token), httponly=True, samesite="strict")

    return router


def create_app(store: Store, runner: Runner, token: str | None, closing: Callable[[], bool]) -> FastAPI:
    # FastAPI's own documentation pages load from the internet, so only /openapi.json is served.
    app = FastAPI(title="leobp", version=__version__, docs_url=None, redoc_url=None)
    app.add_middleware(Guard, token=token)
    routers = [_submitting(store, runner), _following(store, closing), _reading(store), _comparing(store), _page(token)]
    for router in routers:
        app.include_router(router)

    @app.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok", "version": __version__}

    return app
