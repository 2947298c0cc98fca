import time
from pathlib import Path
from typing import Annotated

import typer

from rtproc.cli.common import (
    BackendName,
    BackendOption,
    JsonOption,
    OverwriteOption,
    complete,
    print_facts,
    print_json,
)
from rtproc.errors import InputError


def demo(
    headless: Annotated[
        bool,
        typer.Option("--headless", help="Run to the end, and print the result beside the truth."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN.zarr", help="The run to write; by default a new one under runs/."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Of the page; if it is taken, any free one.")
    ] = 8000,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
    backend: BackendOption = BackendName.auto,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Watch a simulated experiment in the browser: droplets cool a heated foil."""
    out = out or Path("runs", time.strftime("demo-%Y%m%d-%H%M%S.zarr"))
    if headless:
        _run_headless(out, overwrite, backend, as_json)
        return
    if as_json:
        raise InputError("--json: only --headless has a result to print")
    from server.demo import show

    show(out, overwrite, port, backend.value, browser=not no_browser)


def _run_headless(out: Path, overwrite: bool, backend: BackendName, as_json: bool) -> None:
    from rtproc.backends import choose_backend
    from rtproc.demo import compare_with_truth
    from rtproc.rig import Rig
    from rtproc.run.core import Run
    from rtproc.sources.simulator import Droplet, Simulator
    from rtproc.store.destination import Destination

    destination = Destination(out, overwrite)
    experiment = Droplet((256, 320), 1000)
    source = Simulator(experiment, experiment.default_frames, paced=False)
    status = complete(
        Run(source, Rig.loads(experiment.rig), destination, choose_backend(backend.value))
    )
    result = compare_with_truth(out, experiment)
    if as_json:
        print_json(
            {"store": str(out), "frames": status.frames_stored, "backend": status.backend, **result}
        )
        return
    print(
        f"A simulated droplet on a heated foil: {status.frames_stored} frames on the "
        f"{status.backend.upper()}"
    )
    print_facts(
        {
            "Energy taken by the droplet": f"{result['energy_J'] * 1e3:.2f} mJ",
            "True energy": f"{result['true_energy_J'] * 1e3:.2f} mJ",
            "Error": f"{result['energy_error_percent']:+.2f} %",
            "Lowest temperature": f"{result['lowest_temperature_degC']:.2f} degC",
            "True lowest temperature": f"{result['true_lowest_temperature_degC']:.2f} degC",
            "Run": str(out),
        }
    )
