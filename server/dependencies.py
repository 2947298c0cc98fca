"""What the routes share."""

from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import Depends
from fastapi.requests import HTTPConnection

from server.models import Problem
from server.runs import Runs


async def _runs(connection: HTTPConnection) -> Runs:
    return connection.app.state.runs


AllRuns = Annotated[Runs, Depends(_runs)]


def in_turn(queue: str) -> Any:
    """Slow requests wait without a thread, so that they crowd out neither a run nor its stop."""

    async def wait(connection: HTTPConnection) -> AsyncIterator[None]:
        async with connection.app.state.turns[queue]:
            yield

    return Depends(wait, scope="function")


def problems(*codes: int) -> dict[int | str, dict[str, Any]]:
    return {code: {"model": Problem} for code in codes}
