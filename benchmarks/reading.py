"""One frame and one pixel's history through plain xarray, against a store of whole-frame chunks.

Run from the checkout: python -m benchmarks.reading
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import xarray
from zarr.codecs import BloscCodec

import rtproc
from benchmarks import common

COUNT, SHAPE = 1024, (512, 640)
PARTS = {"one frame": np.s_[COUNT // 2], "one pixel's history": np.s_[:, 200, 300]}


def read(path: Path, part: object) -> np.ndarray:
    return xarray.open_zarr(path, chunks=None, consolidated=False)["heat_flux"][part].values


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        recording, ours, plain = (Path(name, file) for file in ("in.npy", "run.zarr", "plain.zarr"))
        common.write_recording(recording, COUNT, SHAPE)
        rig = rtproc.Rig.loads(common.RIG + '[output]\nfields = ["heat_flux"]')
        flux = rtproc.open_run(rtproc.replay(recording, rig, ours, backend="cpu"))["heat_flux"]
        layout = {"chunks": (16, *SHAPE), "compressors": BloscCodec(cname="lz4", shuffle="shuffle")}
        flux.drop_encoding().to_zarr(plain, encoding={"heat_flux": layout}, consolidated=False)
        common.print_machine()
        for label, part in PARTS.items():
            seconds = common.race(
                {"ours": partial(read, ours, part), "plain": partial(read, plain, part)}, 3
            )
            print(
                f"{label:<20}{seconds['ours'] * 1e3:6.0f} ms, against {seconds['plain'] * 1e3:.0f} "
                f"ms: {seconds['plain'] / seconds['ours']:.1f} x the speed"
            )


if __name__ == "__main__":
    main()
