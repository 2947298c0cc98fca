"""The manual's commands are run as they stand, on files like those that they name."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from rtproc.cli import main
from tests.sources.builders import write_seq
from tests.test_docs import ROOT, blocks


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("rtproc ")]


def succeed(arguments):
    with pytest.raises(SystemExit) as ended:
        main(arguments)
    assert not ended.value.code, arguments


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_first_experiment():
    page = "docs/first-experiment.md"
    Path("blackbody.csv").write_text(*blocks(page, "csv"))
    Path("spray.toml").write_text(*blocks(page, "toml"))
    y, x = np.ogrid[:40, :48]
    chill = -np.expm1(-np.clip(np.arange(60) - 12, 0, None) / 3)[:, None, None]
    counts = 6000 - 3000 * chill * np.exp(-((x - 24) ** 2 + (y - 20) ** 2) / 60)
    np.save("spray.npy", np.random.default_rng(0).normal(counts, 3).astype(np.uint16))
    for arguments in commands(page):
        succeed(arguments)
    spray = json.loads(Path("spray-report/summary.json").read_text())["spray"]
    assert spray["onset_time_s"] == pytest.approx(13 / 40)
    assert spray["heat_flux_before_W_m2"] == pytest.approx(15**2 * 0.0483 / 0.0054, rel=0.01)
    assert Path("spray.mat").stat().st_size > 60 * 40 * 48 * 4


def test_the_readmes_way_from_a_file_to_a_report():
    write_seq(Path("shot.seq"), np.full((5, 12, 16), 14000, np.uint16), np.arange(5) / 40)
    for arguments in commands("README.md"):
        if "--producer" not in arguments:
            succeed(arguments)
    assert "Heat flux" in Path("shot-report/report.html").read_text("utf-8")


@pytest.mark.thorough
def test_the_commands_that_need_only_a_recording():
    frames = np.full((200, 160, 224), 14000, np.uint16)
    write_seq(Path("shot.seq"), frames, np.arange(200) / 40)
    np.save("shot.npy", frames // 3)
    np.savetxt("times.csv", np.arange(200) / 40)
    succeed(["init"])
    shutil.copy("rig.toml", "smoother.toml")
    pages = [ROOT / "docs" / f"{name}.md" for name in ("commands", "export")]
    calls = [call for page in pages for call in commands(page)]
    for name in ("init", "replay", "info", "export"):
        for arguments in (call for call in calls if call[0] == name):
            succeed(arguments)
            assert (
                "--out" not in arguments or Path(arguments[arguments.index("--out") + 1]).exists()
            )
