"""From a file to a synced Zarr store of counts and flux, against an OpenCV and zarr-python script.

640×512 uint16 through median 3, Planck, Gaussian σ = 2 and foil flux. The recording is in the
system's cache for every entrant.
Run from the checkout: python -m benchmarks.disk [FOLDER on the disk to be measured]
"""

import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import xarray
import zarr
from zarr.codecs import BloscCodec

import rtproc
from benchmarks import common
from benchmarks.peers import OpenCv
from rtproc.store.files import page_buffer, sync, write_pages

COUNT, SHAPE, BATCH = 1024, (512, 640), 16
OUTPUT = '[output]\nfields = ["raw", "heat_flux"]\n'
ROUNDED = 'precision = { heat_flux = "50 W/m^2" }\n'
"""That gives steps of 32 W/m², a twentieth of the flux's noise."""


def script(recording: Path, out: Path) -> None:
    frames, peer = np.load(recording, mmap_mode="r"), OpenCv()
    group = zarr.create_group(out)
    raw, stored_flux = (
        group.create_array(
            name,
            shape=frames.shape,
            dtype=dtype,
            chunks=(BATCH, *SHAPE),
            compressors=BloscCodec(cname="lz4", shuffle="shuffle"),
        )
        for name, dtype in (("raw", np.uint16), ("heat_flux", np.float32))
    )
    temperature, flux = np.zeros((2, BATCH, *SHAPE), np.float32)
    for start in range(0, COUNT, BATCH):
        batch = frames[start : start + BATCH]
        peer.process(batch, temperature, flux)
        raw[start : start + BATCH], stored_flux[start : start + BATCH] = batch, flux
    for path in out.rglob("*"):
        sync(path)


def replay(recording: Path, out: Path, options: str = "") -> None:
    rtproc.replay(recording, rtproc.Rig.loads(common.RIG + OUTPUT + options), out, backend="cpu")


def plain_writes(recording: Path, out: Path) -> None:
    """A gigabyte of noise, as quickly as the disk takes it."""
    block = page_buffer(1 << 24)
    block[...] = np.frombuffer(os.urandom(block.size), np.uint8)
    out.mkdir()
    for number in range(64):
        write_pages(out / "bytes", number * block.size, block)
    sync(out / "bytes")


def main() -> None:
    entrants = {
        "rtproc": replay,
        "rounded": partial(replay, options=ROUNDED),
        "script": script,
        "disk": plain_writes,
    }
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as name:
        folder, recording = Path(name), Path(name, "in.npy")
        common.write_recording(recording, COUNT, SHAPE)

        def clear(entrant: str) -> None:
            shutil.rmtree(folder / entrant, ignore_errors=True)
            sync(folder)
            with recording.open("rb") as file:  # The system may have dropped it from its cache.
                while file.read(1 << 22):
                    pass

        jobs = {key: partial(work, recording, folder / key) for key, work in entrants.items()}
        seconds = common.race(jobs, rounds=3, before=clear)
        sizes = {key: sum(f.stat().st_size for f in (folder / key).rglob("*")) for key in jobs}
        ours = xarray.open_zarr(folder / "rtproc", chunks=None)["heat_flux"][40, 1:-1, 1:-1].values
        theirs = zarr.open_array(folder / "script/heat_flux")[40, 1:-1, 1:-1]
        if not np.abs(ours - theirs).max() < 1e-3 * np.abs(ours).max():
            raise SystemExit("the script does another job")

    common.print_machine()
    rates = {key: sizes[key] / seconds[key] / 1e6 for key in jobs}
    print(f"the disk syncs {rates['disk']:.0f} MB/s")
    for key in ("rtproc", "rounded", "script"):
        print(
            f"{key:<8}{COUNT / seconds[key]:6.0f} frames/s "
            f"{seconds['script'] / seconds[key]:5.2f} x "
            f"the script, {sizes[key] / COUNT / 1e6:.2f} MB a frame, "
            f"{rates[key] / rates['disk']:.0%} of the disk's rate"
        )


if __name__ == "__main__":
    main()
