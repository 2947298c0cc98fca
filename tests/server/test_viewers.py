import numpy as np
import pytest
from numpy.testing import assert_array_equal
from websockets.exceptions import ConnectionClosedError

from rtproc import open_run
from server import live
from tests.run.builders import CENTRED, RIG, rig_text, until
from tests.server.service import ENDLESS, FILE, ended, reach, serving, start, updates, view

pytestmark = pytest.mark.filterwarnings("ignore::rtproc.RtprocWarning")


def assert_shows(run, header, maps):
    stored, step = run.isel(time=header["index"]).load(), header["step"]
    assert header["time"] == stored.time
    assert list(maps) == ["raw", "temperature", "heat_flux"]
    for name, image in maps.items():
        assert_array_equal(image, stored[name][::step, ::step])
    expected = {name: int(stored[name]) for name in ("invalid_pixels", "saturated_pixels")}
    for name in ("temperature", "heat_flux"):
        known = stored[name].values[np.isfinite(stored[name].values)].tolist()
        expected |= {
            f"{name}_min": min(known, default=None),
            f"{name}_max": max(known, default=None),
        }
    assert header["statistics"] == expected


@pytest.mark.parametrize("scheme", [(), (CENTRED,)], ids=["backward", "centred"])
def test_a_viewer_sees_what_is_stored_and_then_the_end(data, client, scheme):
    url, seen = start(client, ENDLESS, rig_text(*scheme)), []
    with view(client, url) as socket:
        for status, header, maps in updates(socket):
            if header:
                seen.append((header, maps))
            if len(seen) == 4 and status["state"] == "running":
                client.post(f"{url}/stop")
    assert (status["state"], header["index"]) == ("stopped", status["frames_stored"] - 1)
    assert socket.close_code == 1000
    assert (np.diff([header["index"] for header, _ in seen[:4]]) > 0).all()
    run = open_run(data / status["store"])
    for header, maps in seen:
        assert_shows(run, header, maps)


def test_an_ended_run_gives_one_update_and_a_large_frame_is_thinned(data):
    with serving(data, live_pixels=20) as client:
        ended(client, url := start(client, FILE, RIG))
        with view(client, url) as socket:
            ((status, header, maps),) = updates(socket)
    assert [header[key] for key in ("index", "step", "height", "width")] == [39, 2, 4, 5]
    assert_shows(open_run(data / status["store"]), header, maps)


def test_nothing_is_made_for_a_stalled_viewer_and_the_run_goes_on(client, monkeypatch):
    made, update = [], live._update
    monkeypatch.setattr(live, "_update", lambda *given: made.append(1) or update(*given))
    rig = rig_text(("[fluid]", '[output]\nfields = ["raw"]\n[fluid]'), ("40 Hz", "100 Hz"))
    url = start(client, ENDLESS | {"width": 400, "height": 400, "frame_rate": 100}, rig)
    with view(client, url, max_queue=1) as socket:
        status, before = reach(client, url, 1), None
        while before != len(made):
            before = len(made)
            assert before < 100
            status = reach(client, url, status["frames_stored"] + 40, "frames_stored")
        for count, (_, header, _) in enumerate(updates(socket)):
            if header and header["index"] >= status["frames_stored"] - 1:
                break
            assert count <= before
        client.post(f"{url}/stop")
        assert [status for status, _, _ in updates(socket)][-1]["state"] == "stopped"


def test_viewers_are_limited_and_give_back_their_places(data):
    def refusal(url):
        with view(client, url) as socket, pytest.raises(ConnectionClosedError) as closed:
            socket.recv()
        return closed.value.rcvd.code

    with serving(data, viewers=1) as client:
        url = start(client, ENDLESS)
        with view(client, url, fps=0.1) as socket:
            next(updates(socket))
            assert refusal(url) == 1013
        until(lambda: "rtproc_viewers 0" in client.get("/metrics").text)
        assert refusal("/api/runs/none") == 1008
