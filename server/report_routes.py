"""The routes that give a run's report."""

import asyncio
from html import escape

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, HTMLResponse

from rtproc.errors import InputError, RunError
from server.dependencies import problems
from server.errors import Conflict, NotFound, status_code
from server.reports import Report, Reports

_NO_SCRIPTS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
}
_TYPES = {".json": "application/json", ".csv": "text/csv", ".svg": "image/svg+xml"}
_NOTICE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title} · rtproc</title>
<body style="font: 16px/1.5 system-ui, sans-serif; max-width: 36em; margin: 20vh auto">
<h1>{title}</h1><p>{text}</p></body></html>"""

router = APIRouter(prefix="/api/runs", responses=problems(404, 409, 500))


@router.get(
    "/{id}/report",
    response_class=HTMLResponse,
    responses={202: {"description": "For a browser: the report is being made."}},
)
async def get_report(id: str, request: Request) -> Response:
    """Made on the first request. A browser is shown a notice meanwhile; other clients wait."""
    browser = "text/html" in request.headers.get("accept", "")
    try:
        report = await _report(request, id, wait=not browser)
    except (Conflict, NotFound, InputError, RunError) as error:
        if not browser:
            raise
        cause = request.app.state.runs.data.public(str(error))
        return _notice("There is no report", f"{cause[:1].upper()}{cause[1:]}.", status_code(error))
    if report:
        return HTMLResponse(report.page, headers=_NO_SCRIPTS)
    text = (
        f"Every frame of run {id} is being read. That takes longer while another run is under "
        "way, which comes first. The report will appear here by itself."
    )
    notice = _notice("The report is being made…", text, 202)
    notice.headers["Refresh"] = "2"
    return notice


@router.get(
    "/{id}/report.zip",
    response_class=Response,
    responses={200: {"content": {"application/zip": {}}}},
)
async def get_report_archive(id: str, request: Request) -> Response:
    """The report with its summary, tables and figures, once they are made."""
    report = await _report(request, id, wait=True)
    assert report
    return FileResponse(report.archive, media_type="application/zip", filename=f"{id}-report.zip")


@router.get("/{id}/report/{name:path}", response_class=Response)
async def get_report_file(id: str, name: str, request: Request) -> Response:
    """One of the files that go with the report, such as `summary.json`."""
    report = await _report(request, id, wait=True)
    assert report
    if not (path := report.files.get(name)):
        raise NotFound(f"the report has no file {name!r}, but {', '.join(sorted(report.files))}")
    kind = _TYPES.get(path.suffix, "application/octet-stream")
    return FileResponse(path, media_type=kind, filename=path.name, headers=_NO_SCRIPTS)


async def _report(request: Request, run_id: str, wait: bool) -> Report | None:
    reports: Reports = request.app.state.reports
    # Asking again after the wait finds out if the run was replaced meanwhile.
    while not (job := await run_in_threadpool(reports.request, run_id)).done():
        if not wait:
            return None
        while not job.done():
            await asyncio.sleep(0.1)
        if job.exception():
            break
    if job.exception():
        reports.forget(job)
    return job.result()


def _notice(title: str, text: str, code: int) -> Response:
    return HTMLResponse(_NOTICE.format(title=title, text=escape(text)), code, _NO_SCRIPTS)
