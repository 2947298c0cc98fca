"""The routes under /api/runs."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Response
from fastapi.requests import HTTPConnection

from server import images
from server.models import Problem, StartRun, Status
from server.runs import Runs

_PROBLEMS: dict[int | str, dict[str, Any]] = {code: {"model": Problem} for code in (404, 422)}
router = APIRouter(prefix="/api/runs", responses=_PROBLEMS)


async def _runs(connection: HTTPConnection) -> Runs:
    return connection.app.state.runs


AllRuns = Annotated[Runs, Depends(_runs)]
Limit = Annotated[
    float | None, Query(allow_inf_nan=False, description="An end of a PNG's colour scale.")
]


@router.post("", status_code=201)
def start_run(request: StartRun, runs: AllRuns) -> Status:
    return runs.start(request)


@router.get("")
def list_runs(runs: AllRuns) -> list[Status]:
    """Every run in the data folder, newest first."""
    return runs.statuses()


@router.get("/{id}")
def get_run(id: str, runs: AllRuns) -> Status:
    return runs.status(id)


@router.post("/{id}/stop")
def stop_run(id: str, runs: AllRuns) -> Status:
    """Answers once the frames already received are stored. Repeating it is harmless."""
    return runs.stop(id)


@router.get(
    "/{id}/frames/{index}",
    response_class=Response,
    responses={200: {"content": {"image/png": {}, "application/octet-stream": {}}}},
)
def get_frame(
    id: str,
    index: Annotated[
        str, Path(pattern="^(latest|[0-9]{1,12})$", description="From 0, or `latest`.")
    ],
    runs: AllRuns,
    field: Literal["raw", "temperature", "heat_flux"] = "heat_flux",
    format: Literal["png", "npy"] = "png",
    low: Limit = None,
    high: Limit = None,
) -> Response:
    """One map. `X-Frame-Index` says which, and `X-Colour-Range` gives the ends of a PNG's scale."""
    number, image = runs.frame(id, None if index == "latest" else int(index), field)
    headers = {"X-Frame-Index": str(number), "Cache-Control": "no-store"}
    if format == "npy":
        return Response(
            images.as_npy(image), headers=headers, media_type="application/octet-stream"
        )
    least, greatest = images.colour_range(image)
    low, high = least if low is None else low, greatest if high is None else high
    headers["X-Colour-Range"] = f"{low:.7g}, {high:.7g}"
    return Response(images.as_png(image, low, high), headers=headers, media_type="image/png")
