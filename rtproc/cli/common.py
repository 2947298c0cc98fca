"""Options and output that the commands share."""

import json
import sys
from collections.abc import Iterator, Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rtproc.run.core import Run
    from rtproc.run.status import Progress


class BackendName(StrEnum):
    auto = "auto"
    cpu = "cpu"
    gpu = "gpu"


BackendOption = Annotated[
    BackendName, typer.Option("--backend", help="Where the pixels are processed.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2))


def print_facts(facts: Mapping[str, Any]) -> None:
    """One fact to a line, with nested ones indented."""
    rows = list(_rows(facts, ""))
    width = max(len(label) for label, _ in rows) + 2
    for label, text in rows:
        line = f"{label:<{width}}{text}".rstrip()
        # Text from a file must not be able to steer the terminal.
        print("".join(letter if letter.isprintable() else "?" for letter in line))


def _rows(facts: Mapping[str, Any], indent: str) -> Iterator[tuple[str, str]]:
    for key, value in facts.items():
        if value in ({}, []):
            continue
        if isinstance(value, Mapping):
            yield indent + key, ""
            yield from _rows(value, indent + "  ")
        else:
            yield indent + key, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return (
        f"{value:.6g}" if isinstance(value, float) else "unknown" if value is None else str(value)
    )


def complete(run: "Run") -> "Progress":
    """See a run through, with a status line if there is a terminal to show it on."""
    if not sys.stderr.isatty():
        return run.complete()
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(20),
        progress.TextColumn("{task.description}"),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=run.progress().frames_expected)

        def show(now: "Progress") -> None:
            losses = f", {now.frames_dropped:,} dropped" * bool(now.frames_dropped)
            losses += f", {now.maps_skipped:,} without maps" * bool(now.maps_skipped)
            counts = f"{now.frames_received:,} frames, {now.frames_stored:,} stored"
            line = f"{counts}{losses}, {now.fps:,.0f}/s"
            bar.update(task, completed=now.frames_processed, description=line)

        return run.complete(show)
