"""The CPU kernels against OpenCV, SciPy and a plain copy, in memory.

640×512 uint16 through median 3, Planck, Gaussian σ = 2 and foil flux.
Run from the checkout: python -m benchmarks.kernels
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import rtproc
from benchmarks import common
from benchmarks.peers import OpenCv, SciPy

COUNT, SLOW_COUNT = 64, 4


def main() -> None:
    frames = common.scene(COUNT)
    temperature, flux = np.zeros((2, *frames.shape), np.float32)
    processor = rtproc.Processor(rtproc.Rig.loads(common.RIG), frames.shape[1:], "uint16", "cpu")
    maps = processor.process(frames)
    opencv, scipy = OpenCv(), SciPy()

    for peer in (opencv, scipy):
        peer.process(frames[:SLOW_COUNT], temperature, flux)
        inner = np.s_[1:SLOW_COUNT, 1:-1, 1:-1]
        assert maps.heat_flux is not None
        difference = np.abs(flux[inner] - maps.heat_flux[inner]).max() / np.abs(flux[inner]).max()
        if not difference < 1e-3:
            raise SystemExit(
                f"{type(peer).__name__} does another job: {difference:.1e} of the peak"
            )

    cores = os.cpu_count() or 1
    pool = ThreadPoolExecutor(cores)

    def copy(index: int) -> None:
        temperature[index] = flux[index] = frames[index]

    entrants = {
        "rtproc": lambda: processor.process(frames, out=maps),
        "OpenCV": lambda: opencv.process(frames, temperature, flux),
        "SciPy": lambda: scipy.process(frames[:SLOW_COUNT], temperature, flux),
        "copy only": lambda: list(pool.map(copy, range(COUNT))),
    }
    seconds = common.race(entrants, rounds=11)
    rates = {name: (SLOW_COUNT if name == "SciPy" else COUNT) / s for name, s in seconds.items()}
    common.print_machine()
    for name, rate in rates.items():
        print(f"{name:<10}{rate:8,.0f} frames/s {rate / rates['OpenCV']:6.2f} x OpenCV")


if __name__ == "__main__":
    main()
