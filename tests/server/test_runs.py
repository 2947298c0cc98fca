import io
import socket
import threading
from contextlib import contextmanager

import httpx
import numpy as np
import pytest
import uvicorn
from numpy.testing import assert_array_equal
from PIL import Image

from rtproc import open_run, replay
from rtproc.backends import choose_backend
from server.app import create_app
from server.runs import Runs
from tests.run.builders import RIG, counts, fill_disk, heater, make_rig, rig_text, save, until

# A run's warnings are checked in its status.
pytestmark = pytest.mark.filterwarnings("ignore::rtproc.RtprocWarning")

FILE = {"kind": "file", "path": "shot.npy"}
SIMULATOR = {"kind": "simulator", "width": 32, "height": 24, "frame_rate": 200}


@contextmanager
def serving(folder):
    app = create_app(Runs(folder, choose_backend("cpu")))
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            with httpx.Client(base_url=address, trust_env=False, timeout=None) as client:
                yield client
        finally:
            until(lambda: server.started)
            server.should_exit = True
            thread.join()


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    save(tmp_path / "data/shot.npy", counts(40))
    return tmp_path / "data"


@pytest.fixture
def client(data):
    with serving(data) as client:
        yield client


def start(client, source, rig=None):
    response = client.post("/api/runs", json={"source": source} | ({"rig": rig} if rig else {}))
    assert response.status_code == 201, response.text
    return f"/api/runs/{response.json()['id']}"


def ended(client, url):
    until(lambda: client.get(url).json()["state"] not in ("starting", "running"))
    return client.get(url).json()


def frame(client, url, index, field="heat_flux"):
    response = client.get(f"{url}/frames/{index}", params={"field": field, "format": "npy"})
    assert response.status_code == 200, response.text
    return int(response.headers["X-Frame-Index"]), np.load(io.BytesIO(response.content))


def test_a_file_gives_what_replay_gives(tmp_path, data, client):
    url = start(client, FILE, RIG)
    status = ended(client, url)
    assert (status["state"], status["backend"], status["error"]) == ("finished", "cpu", None)
    tallies = [status[f"frames_{key}"] for key in ("received", "processed", "stored", "dropped")]
    assert tallies == [40, 40, 40, 0]
    assert status["fps"] > 0
    assert 0 < status["latency_ms"]["p50"] <= status["latency_ms"]["p99"]
    expected = open_run(replay(data / "shot.npy", make_rig(), tmp_path / "expected.zarr"))
    assert open_run(data / status["store"]).equals(expected)
    for field in ("raw", "temperature", "heat_flux"):
        assert_array_equal(frame(client, url, 17, field)[1], expected[field][17])
    assert frame(client, url, "latest")[0] == 39
    assert client.post(f"{url}/stop").json()["state"] == "finished"


def test_a_png_sets_unknown_pixels_apart(client):
    ended(client, url := start(client, FILE, RIG))
    response, (_, flux) = client.get(f"{url}/frames/5"), frame(client, url, 5)
    colours = np.array(Image.open(io.BytesIO(response.content)))
    assert_array_equal((colours == colours[0, 0]).all(axis=2), np.isnan(flux))
    ends = [float(end) for end in response.headers["X-Colour-Range"].split(",")]
    assert ends == pytest.approx([np.nanmin(flux), np.nanmax(flux)])


def test_the_simulator_needs_no_rig(data, client):
    status = ended(client, start(client, SIMULATOR | {"frames": 30}))
    assert (status["state"], status["frames_stored"]) == ("finished", 30)
    assert np.isfinite(open_run(data / status["store"])["heat_flux"][-1, 12, 16])


def test_watching_and_stopping_a_live_run(data, client):
    url = start(client, SIMULATOR | {"frames": None})
    until(lambda: client.get(url).json()["frames_processed"] > 3)
    index, live = frame(client, url, "latest")
    status = client.post(f"{url}/stop").json()
    assert (status["state"], status["frames_stored"]) == ("stopped", status["frames_received"])
    assert client.post(f"{url}/stop").json() == status
    assert_array_equal(open_run(data / status["store"])["heat_flux"][index], live)


def test_runs_are_still_there_after_a_restart(data):
    with serving(data) as client:
        finished = ended(client, url := start(client, FILE, RIG))
        live = start(client, SIMULATOR | {"frames": None})
        until(lambda: client.get(live).json()["frames_received"])
    replay(data / "shot.npy", make_rig(), data / "killed.zarr")
    metadata = data / "killed.zarr/zarr.json"
    metadata.write_text(metadata.read_text().replace('"finished"', '"running"'))
    (data / "other.zarr").mkdir()
    with serving(data) as client:
        states = [status["state"] for status in client.get("/api/runs").json()]
        assert states == ["interrupted", "stopped", "finished"]
        assert client.get(url).json() == client.post(f"{url}/stop").json() == finished
        assert_array_equal(frame(client, url, "latest", "raw")[1], counts(40)[-1])
        again = ended(client, start(client, {"kind": "file", "path": finished["store"]}))
    assert open_run(data / again["store"]).equals(open_run(data / finished["store"]))


@pytest.mark.parametrize("stored", [0, 16])
def test_a_failure_shows_in_the_status(client, monkeypatch, stored):
    fill_disk(monkeypatch, stored)
    status = ended(client, start(client, FILE, RIG))
    assert (status["state"], status["frames_stored"]) == ("failed", stored)
    assert "No space left" in status["error"]
    assert client.get("/api/runs").json() == [status]


def test_bad_requests_name_their_cause_and_leave_nothing(tmp_path, data, client):
    save(tmp_path / "outside.npy", counts())
    for source, rig, cause in [
        (FILE, rig_text(("0.95", "95")), "radiometry.emissivity"),
        (FILE, "[camera", "not valid TOML"),
        (FILE, None, "camera.frame_rate"),
        (FILE, rig_text(heater('flux = { log = "../log.csv" }')), "outside the data folder"),
        (FILE | {"path": "../outside.npy"}, RIG, "outside the data folder"),
        (FILE | {"path": "lost.npy"}, RIG, "lost.npy"),
        (SIMULATOR | {"width": 0}, None, "width"),
        (SIMULATOR | {"fps": 10}, None, "fps"),
        ({"kind": "tape"}, None, "tape"),
    ]:
        response = client.post("/api/runs", json={"source": source, "rig": rig})
        assert (response.status_code, cause in response.json()["detail"]) == (422, True), cause
    assert [path.name for path in data.iterdir()] == ["shot.npy"]
    assert client.get("/healthz").json()["status"] == "ok"


def test_what_is_not_there(client):
    only = rig_text(("[fluid]", '[output]\nfields = ["raw"]\n[fluid]'))
    ended(client, url := start(client, FILE, only))
    for path in ("/api/runs/none", "/api/runs/none/frames/0", f"{url}/frames/40?field=raw"):
        assert client.get(path).status_code == 404
    assert client.post("/api/runs/none/stop").status_code == 404
    assert client.get(f"{url}/frames/-1").status_code == 422
