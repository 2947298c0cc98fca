"""Running the service."""

import socket
from pathlib import Path

import uvicorn

from rtproc.backends import choose_backend
from rtproc.errors import InputError
from server.app import create_app
from server.runs import Runs


def serve(folder: Path, port: int, backend: str) -> None:
    """Serve until interrupted, then stop the runs cleanly."""
    chosen = choose_backend(backend)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--data: {folder} cannot be used as a folder: {error.strerror}") from None
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"--port: cannot listen on port {port}: {error.strerror}") from None
    with listener:
        print(f"Serving {folder} at http://127.0.0.1:{listener.getsockname()[1]}/", flush=True)
        config = uvicorn.Config(create_app(Runs(folder, chosen)), log_level="warning")
        uvicorn.Server(config).run([listener])
