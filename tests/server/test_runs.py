import io
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from prometheus_client.parser import text_string_to_metric_families

from rtproc import open_run, replay
from server import rigs
from server.folder import DataFolder
from tests.run.builders import RIG, counts, fill_disk, heater, make_rig, rig_text, save, until
from tests.server.service import (
    ENDLESS,
    FILE,
    SIMULATOR,
    ended,
    frame,
    post_run,
    reach,
    serving,
    start,
)

# A run's warnings are checked in its status.
pytestmark = pytest.mark.filterwarnings("ignore::rtproc.RtprocWarning")


def steady(status):
    return status | {"disk_free_bytes": None}


def test_a_file_gives_what_replay_gives(tmp_path, data, client):
    url = start(client, FILE, RIG)
    status = ended(client, url)
    assert (status["state"], status["backend"], status["error"]) == ("finished", "cpu", None)
    tallies = [status[f"frames_{key}"] for key in ("received", "processed", "stored", "dropped")]
    assert tallies == [40, 40, 40, 0]
    assert status["fps"] > 0
    assert 0 < status["latency_ms"]["p50"] <= status["latency_ms"]["p99"]
    expected = open_run(replay(data / "shot.npy", make_rig(), tmp_path / "expected.zarr"))
    assert open_run(data / status["store"]).drop_vars("posted_flux").equals(expected)
    for field in ("raw", "temperature", "heat_flux"):
        assert_array_equal(frame(client, url, 17, field)[1], expected[field][17])
    assert frame(client, url, "latest")[0] == 39
    assert client.get(f"{url}/frames/17").headers["X-Frame-Time"] == str(17 / 40)
    assert (status["source"], status["fields"]) == ("file", ["raw", "temperature", "heat_flux"])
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
    url = start(client, ENDLESS)
    until(lambda: client.get(url).json()["frames_processed"] > 3)
    index, live = frame(client, url, "latest")
    status = client.post(f"{url}/stop").json()
    assert (status["state"], status["frames_stored"]) == ("stopped", status["frames_received"])
    assert steady(client.post(f"{url}/stop").json()) == steady(status)
    assert_array_equal(open_run(data / status["store"])["heat_flux"][index], live)


def test_runs_are_still_there_after_a_restart(data):
    with serving(data) as client:
        finished = ended(client, url := start(client, FILE, RIG))
        live = start(client, ENDLESS)
        until(lambda: client.get(live).json()["frames_received"])
    replay(data / "shot.npy", make_rig(), data / "killed.zarr")
    metadata = data / "killed.zarr/zarr.json"
    metadata.write_text(metadata.read_text().replace('"finished"', '"running"'))
    (data / "other.zarr").mkdir()
    with serving(data) as client:
        states = [status["state"] for status in client.get("/api/runs").json()]
        assert states == ["interrupted", "stopped", "finished"]
        assert steady(client.get(url).json()) == steady(finished)
        assert client.get(live).json()["source"] == "simulator"
        assert_array_equal(frame(client, url, "latest", "raw")[1], counts(40)[-1])
        again = ended(client, start(client, {"kind": "file", "path": finished["store"]}))
    assert open_run(data / again["store"]).equals(open_run(data / finished["store"]))


@pytest.mark.parametrize("stored", [0, 16])
def test_a_full_disk_fails_the_run(data, client, monkeypatch, stored):
    fill_disk(monkeypatch, stored)
    status = ended(client, start(client, FILE, RIG))
    assert (status["state"], status["frames_stored"]) == ("failed", stored)
    assert "No space left" in status["error"]
    assert [steady(listed) for listed in client.get("/api/runs").json()] == [steady(status)]
    if stored:
        assert_array_equal(open_run(data / status["store"]).raw, counts(40)[:stored])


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
        (SIMULATOR | {"experiment": "volcano"}, None, "droplet"),
        ({"kind": "camera"}, RIG, "no GenTL producer"),
        ({"kind": "camera", "producer": "shot.cti"}, RIG, "producer: Extra"),
        ({"kind": "tape"}, None, "tape"),
    ]:
        response = post_run(client, source, rig)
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


def test_a_lost_file_of_raw_frames_is_not_shown_as_zeros(data, client):
    status = ended(client, url := start(client, FILE, RIG))
    (data / status["store"] / "raw/c.0.0.0").unlink()
    response = client.get(f"{url}/frames/3?field=raw")
    assert (response.status_code, "damaged" in response.text) == (422, True)


def test_a_live_run_with_gaps_and_a_posted_heater_replays_bit_for_bit(data, client):
    url = start(client, ENDLESS | {"faults": {"gaps": [3], "incomplete": [5]}})
    reach(client, url, 8)
    for refused in ({"current": "15 A"}, {"flux": "3 kg"}, {"flux": True}, {}):
        assert client.post(f"{url}/heater", json=refused).status_code == 422
    posted = client.post(f"{url}/heater", json={"flux": "5 W/cm^2"}).json()
    reach(client, url, posted["frames_received"] + 20)
    status = client.post(f"{url}/stop").json()
    assert status["frames_dropped"] >= 2
    assert client.post(f"{url}/heater", json={"flux": 1}).status_code == 409

    live = open_run(data / status["store"])
    assert_allclose(live.posted_flux[[0, -1]], [np.nan, 5e4])
    source = {"kind": "file", "path": status["store"], "speed": 4}
    for rig in (None, client.get(f"{url}/rig").json()["text"]):
        again = open_run(data / ended(client, start(client, source, rig))["store"])
        assert again.heat_flux.values.tobytes() == live.heat_flux.values.tobytes()


def test_a_paced_file_is_still_going_after_its_first_frame(client):
    url = start(client, FILE | {"speed": 1e-4}, RIG)
    reach(client, url, 1, "frames_stored")
    status = client.post(f"{url}/stop").json()
    assert (status["state"], status["frames_stored"]) == ("stopped", 1)


@pytest.mark.parametrize("faults", [{"dies_at": 20}, {"silent_from": 20, "timeout": 0.3}])
def test_a_dead_camera_fails_the_run_and_its_frames_are_kept(data, client, faults):
    status = ended(client, url := start(client, ENDLESS | {"faults": faults}))
    assert (status["state"], status["frames_stored"]) == ("failed", 20)
    assert "camera" in status["error"]
    run = open_run(data / status["store"])
    assert run.attrs["state"] == "failed"
    assert_array_equal(frame(client, url, "latest")[1], run.heat_flux[19])


def test_two_runs_cannot_take_one_camera(data):
    producer = next(Path(pytest.importorskip("genicam").__file__).parent.rglob("viky.cti"))
    rig = """
        calibration = { kind = "temperature", unit = "degC" }
        acquisition = { pixel_format = "Mono8" }
    """
    with serving(data, producers=[producer]) as client:
        source = {"kind": "camera", "serial": client.get("/api/cameras").json()[0]["serial"]}
        url = start(client, source, rig)
        assert post_run(client, source, rig).status_code == 409
        reach(client, url, 3)
        status = client.post(f"{url}/stop").json()
        assert (status["state"], status["source"]) == ("stopped", "camera")
        start(client, source, rig)


def test_the_rig_of_a_run(client):
    name = 'a "b"\n[c] \\ é'
    region = '[[regions]]\nname = "a \\"b\\"\\n[c] \\\\ é"\npolygon = [[0, 0], [5, 0], [0, 5]]'
    ended(client, url := start(client, FILE, RIG + region))
    rig = client.get(f"{url}/rig").json()
    assert tomllib.loads(rig["text"]) == rig["settings"]
    assert rig["settings"]["regions"][0]["name"] == name
    assert rig["settings"]["radiometry"]["window_transmission"] == 1


@pytest.mark.parametrize(
    ("rig", "places"),
    [
        (RIG, []),
        ("\n[filters]\n\nmedain = 3", [("filters.medain", 4)]),
        ("[camera]\r\nframe_rate = 40 Hz\r\n", [(None, 2)]),
        ("\n\n[camera", [(None, 3)]),
        ("\n[calibration]\nkind = 'temperature'", [("calibration.unit", 2)]),
        (
            "\nfilters.median = 4\nradiometry = { emissivity = 9 }",
            [("radiometry.emissivity", 3), ("filters.median", 2)],
        ),
        (
            "[[regions]]\nname = 'a'\npoint = {x = 1, y = 1}\n"
            "[[regions]]\nname = 'b'\n[regions.circle]\nx = 1\ny = 1\nradius = -1",
            [("regions[1].circle.radius", 9)],
        ),
        ("[heater]\nflux = { log = 'lost.csv' }", [("heater.flux", 2)]),
        (
            "[wall]\nkind = 'foil'\nthickness = 1e-5\nmaterial = 'aisi304'",
            [("camera.pixel_size", None)],
        ),
    ],
)
def test_a_rig_check_gives_keys_and_lines(tmp_path, rig, places):
    errors = rigs.check(rig, DataFolder(tmp_path), 5)
    assert [(error.key, error.line) for error in errors] == places


def test_what_the_page_asks_for(data, client):
    (data / "monday").mkdir()
    save(data / "monday/b.npy", counts(2))
    (data / "notes.txt").write_text("not a recording")
    store = ended(client, start(client, FILE, RIG))["store"]
    sizes = {found["path"]: found["size_bytes"] for found in client.get("/api/recordings").json()}
    assert list(sizes) == [store, "monday/b.npy", "shot.npy"]
    assert sizes["shot.npy"] == (data / "shot.npy").stat().st_size

    rig = client.get("/api/service").json()["simulator_rigs"]["droplet"]
    assert client.post("/api/rig/check", json={"rig": rig}).json() == {"errors": []}
    other_size = SIMULATOR | {"width": 256, "height": 128, "frames": 1}
    assert "simulated pixel" in ended(client, start(client, other_size, rig))["warnings"][0]
    assert client.get("/api/cameras").json() == []
    inferno = client.get("/api/colormaps").json()["inferno"]
    assert (len(inferno), inferno[0], inferno[-1]) == (256, [0, 0, 3], [252, 254, 164])
    assert "plotly.js" in client.get("/static/plotly.min.js").text[:100]
    assert "frame-ancestors 'none'" in client.get("/").headers["Content-Security-Policy"]


def test_metrics_count_ended_runs_and_live_ones(client):
    ended(client, start(client, FILE, RIG))
    url = start(client, FILE | {"speed": 1e-4}, RIG)
    status = reach(client, url, 1, "frames_stored")
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = {sample.name: sample for family in families for sample in family.samples}
    assert samples["rtproc_frames_stored_total"].value == 41
    assert samples["rtproc_runs_active"].value == 1
    latency = samples["rtproc_latency_seconds"]
    assert latency.labels == {"run": status["id"], "percentile": "p99"}
    assert latency.value == pytest.approx(status["latency_ms"]["p99"] / 1e3)
