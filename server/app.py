"""The application: its routes, and how errors are answered."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from rtproc.errors import InputError, RunError
from rtproc.version import __version__
from server import routes
from server.runs import NotFound, Runs

_STATUS_CODES = {InputError: 422, RequestValidationError: 422, NotFound: 404, RunError: 500}


def create_app(runs: Runs) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        await run_in_threadpool(runs.stop_all)

    # FastAPI's own documentation pages load scripts from the internet, so only the schema is
    # served.
    app = FastAPI(
        title="rtproc", version=__version__, lifespan=lifespan, docs_url=None, redoc_url=None
    )
    app.state.runs = runs
    app.include_router(routes.router)
    for kind in _STATUS_CODES:
        app.add_exception_handler(kind, _answer)

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        return {"status": "ok", "version": __version__}

    return app


async def _answer(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        detail = "\n".join(f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())
    else:
        detail = str(error)
    code = next(code for kind, code in _STATUS_CODES.items() if isinstance(error, kind))
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, code)
