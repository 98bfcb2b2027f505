"""Fetching by id, from a server of our own that answers as the USGS Water Data API is documented to."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import pandas as pd
import pytest

import hydroflow
from hydroflow import InputError, RunError
from hydroflow.study.source import Source

CFS, PATH = 0.028316846592, "usgs:09380000"


class Daily(BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        query = dict(parse_qsl(url.query))
        start, gauge = int(query.get("cursor", 0)), query["monitoring_location_id"]
        server.asked.append((url.path, query))
        if server.fault and start >= server.fault_from:
            return self.reply(*server.fault)
        days = server.days if gauge.startswith("USGS-0938") else []
        about = {"monitoring_location_id": gauge, "time_series_id": "a1b2", "parameter_code": "00060"}
        about |= {"statistic_id": "00003", "unit_of_measure": "ft^3/s", "approval_status": "Approved"}
        rows = [
            about | {"time": day, "value": value, "qualifier": None if value else ["ICE", "ESTIMATED"]}
            for day, value in days[start : start + server.page]
        ]
        following = f"{server.url}{url.path}?{urlencode(query | {'cursor': start + server.page})}"
        body = {
            "type": "FeatureCollection",
            "features": [{"type": "Feature", "id": row["time"], "geometry": None, "properties": row} for row in rows],
            "numberReturned": len(rows),
            "links": [{"rel": "next", "href": following}] * (start + server.page < len(days)),
        }
        self.reply(200, json.dumps(body))

    def reply(self, status, text):
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def usgs(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Daily)
    server.url, server.asked, server.fault, server.fault_from = f"http://127.0.0.1:{server.server_port}", [], None, 0
    server.page, server.days = 4, [(f"2001-01-{day:02}", None if day == 3 else f"{day}00") for day in range(10, 0, -1)]
    settings = {"HYDROFLOW_USGS_URL": server.url, "HYDROFLOW_GAUGES": str(tmp_path / "kept"), "API_USGS_RETRIES": "0"}
    for name, value in (settings | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_every_page_is_read_once_in_a_run(desk, usgs):
    inputs = desk.inputs()
    flow = inputs.series("a", Source(path=PATH), "flow")
    inputs.series("b", Source(path=PATH), "flow")
    np.testing.assert_allclose(flow["09380000"] / CFS, [100, 200, np.nan, *range(400, 1100, 100)])
    assert [path for path, _ in usgs.asked] == ["/ogcapi/v1/collections/daily/items"] * 3
    assert {"parameter_code": "00060", "statistic_id": "00003"}.items() <= usgs.asked[0][1].items()
    assert not desk.warnings


def test_several_gauges_are_sites(desk):
    assert list(desk.series(None, "flow", path=f"{PATH}, 09380001")) == ["09380000", "09380001"]


def test_a_later_run_sees_new_days_and_an_earlier_one_can_be_repeated_offline(desk, usgs):
    first = desk.series(None, "flow", path=PATH)
    desk.series(None, "flow", path=PATH)
    (copy,) = desk.folder.glob("kept/*/*")
    usgs.days.append(("2001-01-11", "5"))
    assert len(desk.series(None, "flow", path=PATH)) == 11
    usgs.asked.clear()
    pd.testing.assert_frame_equal(desk.series(None, "flow", path=f"{PATH}@{copy.stem}"), first)
    assert not usgs.asked
    with pytest.raises(InputError, match="no copy from 2001-01-01"):
        desk.series(path=f"{PATH}@2001-01-01")


@pytest.mark.parametrize("page", [0, 4])
@pytest.mark.parametrize("fault", [(503, "busy"), (429, "{}"), (200, "<html>")])
def test_a_fault_keeps_no_part_and_the_last_copy_serves(desk, usgs, fault, page):
    usgs.fault, usgs.fault_from = fault, page
    with pytest.raises(RunError, match="Try again"):
        desk.series(path=PATH)
    assert not list(desk.folder.glob("kept/*/*"))
    usgs.fault = None
    desk.series(path=PATH)
    usgs.fault = fault
    assert len(desk.series(path=PATH)) == 10
    assert desk.said("Newer days may be lacking")


def test_a_mistake_is_named(desk, usgs):
    for path, message in {"usgs:01234567": "no daily flow", "usgs:../x": "names no gauge"}.items():
        with pytest.raises(InputError, match=message):
            desk.series(path=path)
    usgs.fault = (403, json.dumps({"error": {"code": "API_KEY_INVALID"}}))
    with pytest.raises(InputError, match=r"HTTP 403.*API_USGS_PAT"):
        desk.series(path=PATH)


def test_a_run_that_reuses_another_sees_a_changed_gauge(usgs, tmp_path):
    days, means = pd.date_range("2001", "2012-12-31"), []
    flows = np.random.default_rng(0).uniform(50, 150, len(days)).round()
    plant = {"operating_levels": ["20 m"], "design_discharges": ["1 m3/s"], "tailwater": "0 m"}
    for factor in (1, 2):
        usgs.page, usgs.days = 5000, list(zip(days.strftime("%Y-%m-%d"), map(str, factor * flows), strict=True))
        study = {"seed": 1, "design": plant | {"record": {"path": PATH}}}
        earlier = {"reuse": str(tmp_path / "1.zarr")} if means else {}
        tree = hydroflow.run(study, str(tmp_path / f"{factor}.zarr"), workers=0, prefect=False, report=False, **earlier)
        means += [check["figures"]["mean"] for check in tree["design"].attrs["checks"] if "mean" in check["figures"]]
    np.testing.assert_allclose(means, flows.mean() * CFS * np.array([1, 2]))
    assert len(usgs.asked) == 2
