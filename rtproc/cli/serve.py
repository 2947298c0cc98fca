from pathlib import Path
from typing import Annotated

import typer

from rtproc.cli.common import BackendName, BackendOption


def serve(
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder of recordings and runs.")
    ] = Path("runs"),
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    backend: BackendOption = BackendName.auto,
) -> None:
    """Serve runs over HTTP."""
    from server.serving import serve

    serve(data, port, backend.value)
