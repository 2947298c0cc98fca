"""The WebSocket that shows a run as it goes.

A viewer pulls: its next update is made only when the last has left, from whatever is newest then.
The run does not know that it is being watched.
"""

import asyncio
import math
from contextlib import suppress
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, WebSocket, WebSocketDisconnect, status
from fastapi.concurrency import run_in_threadpool

from rtproc.errors import InputError
from server import connections
from server.dependencies import AllRuns
from server.errors import NotFound
from server.models import LiveFrame, Update
from server.runs import Runs

router = APIRouter()


@router.websocket("/api/runs/{id}/live")
async def watch(
    socket: WebSocket, id: str, runs: AllRuns, fps: Annotated[float, Query(ge=0.1, le=60)] = 15
) -> None:
    viewers = socket.app.state.viewers
    await socket.accept()
    if len(viewers) >= runs.limits.viewers:
        reason = f"the limit of {runs.limits.viewers} viewers is reached"
        with suppress(WebSocketDisconnect):
            await socket.close(status.WS_1013_TRY_AGAIN_LATER, reason)
        return
    tasks = [asyncio.create_task(job) for job in (_feed(socket, runs, id, fps), _listen(socket))]
    viewers.add(tasks[0])
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        with suppress(WebSocketDisconnect, TimeoutError):
            done.pop().result()
    finally:
        viewers.remove(tasks[0])
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _listen(socket: WebSocket) -> None:
    """Until the viewer leaves. It has nothing to say."""
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


async def _feed(socket: WebSocket, runs: Runs, run_id: str, fps: float) -> None:
    clock, seen = asyncio.get_running_loop().time, -1
    code, reason = status.WS_1000_NORMAL_CLOSURE, ""
    while True:
        due = clock() + 1 / fps
        try:
            update, maps = await run_in_threadpool(_update, runs, run_id, seen)
        except (NotFound, InputError) as error:
            code = status.WS_1008_POLICY_VIOLATION
            reason = runs.data.public(str(error)).encode()[:120].decode(errors="ignore")
            break
        async with asyncio.timeout(connections.PATIENCE):
            await socket.send_text(update.model_dump_json())
            if update.frame:
                await socket.send_bytes(maps)
                seen = update.frame.index
        if update.status.ended:
            break
        await asyncio.sleep(due - clock())
    async with asyncio.timeout(connections.PATIENCE):
        await socket.close(code, reason)


def _update(runs: Runs, run_id: str, seen: int) -> tuple[Update, bytes]:
    now = runs.status(run_id)
    frame = runs.frame_after(now, seen)
    if frame is None:
        return Update(status=now, frame=None), b""
    step = 1
    while math.ceil(now.height / step) * math.ceil(now.width / step) > runs.limits.live_pixels:
        step += 1
    with np.errstate(over="ignore"):
        maps = np.array([image[::step, ::step] for image in frame.maps.values()], "<f4")
    described = LiveFrame(
        index=frame.number,
        time=frame.time,
        width=maps.shape[2],
        height=maps.shape[1],
        step=step,
        fields=list(frame.maps),
        statistics=frame.statistics,
        dry_below=frame.dry_below,
    )
    return Update(status=now, frame=described), maps.tobytes()
