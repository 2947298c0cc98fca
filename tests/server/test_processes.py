"""The commands in processes of their own, killed and interrupted."""

import signal
import socket
import subprocess
import sys
import webbrowser

import pytest

from benchmarks import kills
from rtproc import InputError, open_run
from server import demo
from server.folder import DataFolder
from server.serving import Server
from tests.server.service import (
    client_of,
    command,
    reach,
    serving,
    updates,
    view,
)

pytestmark = pytest.mark.filterwarnings("ignore::rtproc.RtprocWarning")


def test_a_kill_loses_no_frame_that_was_reported_stored(tmp_path):
    """One of the kills of the benchmark: three runs at once, one of them entering a new shard."""
    data = tmp_path
    serve = command("serve", "--data", data, "--port", 0)
    with serve as (process, address), client_of(address) as client:
        reported = kills.kill(process, client, data, "shard", seed=0)
    with serving(data) as client:
        checked = kills.check(client, data, reported, "shard")
    assert checked["runs interrupted"] == 3
    assert checked["frames reported stored"] > 0


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_the_demo_takes_a_free_port_and_stops_cleanly_on_ctrl_c(tmp_path):
    out = tmp_path / "my demo.zarr"
    options = {
        "stderr": subprocess.PIPE,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    }
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = ("demo", "--no-browser", "--out", out, "--port", taken.getsockname()[1])
        with command(*arguments, **options) as (process, link):
            address, _, run_id = link.partition("#run=")
            with client_of(address) as client:
                reach(client, url := f"/api/runs/{run_id}", 1)
                with view(client, url, fps=5) as viewer:
                    next(updates(viewer))
                    process.send_signal(signal.SIGINT)
                    last = [status for status, _, _ in updates(viewer)][-1]
            said, complaints = process.communicate()
    assert (process.returncode, last["state"]) == (0, "stopped")
    assert complaints.startswith("Preparing the kernels")
    assert complaints.count("\n") == 1
    assert f"{open_run(out).sizes['time']:,} frames are stored" in said


def test_the_demo_opens_the_browser_and_fits_the_disk(tmp_path, monkeypatch):
    opened, servers, statuses = [], [], []

    def browse(link):
        opened.append(link)
        try:
            with client_of(link.partition("#")[0]) as client:
                statuses.append(client.get("/api/runs/demo").json())
        finally:
            servers[0].should_exit = True

    monkeypatch.setattr(webbrowser, "open", browse)
    monkeypatch.setattr(demo, "Server", lambda *given: servers.append(Server(*given)) or servers[0])
    monkeypatch.setattr(DataFolder, "free_bytes", lambda _: 10**9)
    demo.show(tmp_path / "demo.zarr", False, 0, "cpu", browser=True)
    assert opened[0].endswith("/#run=demo")
    assert statuses[0]["frames_expected"] * 320 * 256 * 10 == pytest.approx(0.25e9, rel=0.01)

    monkeypatch.setattr(DataFolder, "free_bytes", lambda _: 10**7)
    with pytest.raises(InputError, match="too full"):
        demo.show(tmp_path / "other.zarr", False, 0, "cpu", browser=True)
