import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from cpu_fallback.pipeline import CpuPipeline
from rtproc.diagnostics import speed

BENCH = "bench --backend cpu --width 24 --height 10 --seconds 0.01"


def test_the_figures_follow_from_the_clock_and_the_overlap(rtproc, monkeypatch):
    """On a clock by which each wait takes 2 ms, with a back end that overlaps three batches."""
    now, under_way, depths = [0.0], [], []

    def submit(self, frames, *rest):
        assert not any(np.shares_memory(frames, busy) for busy in under_way)
        under_way.append(frames)
        depths.append((len(frames), len(under_way)))

    def wait(self):
        under_way.pop(0)
        now[0] += 0.002

    for name, value in {"submit": submit, "wait": wait, "depth": 3}.items():
        monkeypatch.setattr(CpuPipeline, name, value)
    monkeypatch.setattr(speed, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    result = json.loads(rtproc(f"{BENCH} --json")[1])
    assert result["fps"] == pytest.approx(16 / 0.002)
    assert result["latency_ms"] == pytest.approx({"p50": 2, "p99": 2})
    assert set(depths) == {(16, 1), (16, 2), (16, 3), (1, 1)}
    assert under_way == []


@pytest.mark.parametrize(
    ("rig", "fields"),
    [
        (speed.TYPICAL_RIG, ["temperature", "heat_flux"]),
        (f"{speed.TYPICAL_RIG}[output]\nfields = ['heat_flux']", ["heat_flux"]),
        ("filters = { background = 'weighted', background_frames = 99 }", ["temperature"]),
        (
            "calibration = { kind = 'temperature', unit = 'K', range = ['80 K', '90 K'] }",
            ["temperature"],
        ),
    ],
    ids=["typical", "flux only", "background", "cold"],
)
def test_the_users_rig_gets_valid_frames_of_the_users_size(rtproc, monkeypatch, rig, fields):
    seen, real = set(), CpuPipeline.submit

    def submit(self, frames, steps, temperature, flux, statistics):
        real(self, frames, steps, temperature, flux, statistics)
        maps = sum(each is not None for each in (temperature, flux))
        seen.add((frames.shape[1:], maps, statistics[:, 0].sum()))

    monkeypatch.setattr(CpuPipeline, "submit", submit)
    Path("rig.toml").write_text(rig)
    status, out, err = rtproc(f"{BENCH} --rig rig.toml --json")
    assert (status, err, json.loads(out)["fields"]) == (0, "", fields)
    assert seen == {((10, 24), len(fields), 0)}


def test_the_result_in_words(rtproc):
    assert re.search(r"24 x 10.*CPU\n.*\n.*\d frames/s.*\n.*p50 .* ms, p99", rtproc(BENCH)[1])


def test_a_calibration_that_no_count_fits_is_refused(rtproc):
    rig = "calibration = { kind = 'temperature', unit = 'degC', range = ['80 K', '90 K'] }"
    Path("rig.toml").write_text(rig)
    status, _, err = rtproc(f"{BENCH} --rig rig.toml")
    assert (status, "calibration: no 16-bit count" in err) == (2, True)
