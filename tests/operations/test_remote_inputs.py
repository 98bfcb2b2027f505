"""Inputs on a web server that lists nothing, that is busy, or that lies behind a proxy."""

import os
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest
import xarray as xr
from helpers import made_up_flows
from ops_support import DIRECT, free_port

import hydroflow
from hydroflow import InputError, RunError
from hydroflow.readers import network

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


class Handler(SimpleHTTPRequestHandler):
    """It also serves as a proxy, whose requests name the host."""

    def send_head(self):
        self.server.asked.append(self.path)
        self.path = urlsplit(self.path).path
        status = self.server.refusal(self.path)
        return self.send_error(status) if status else super().send_head()

    def list_directory(self, path):
        self.send_error(404)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "RETRY_SECONDS", (0.01,) * 3)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.url, server.asked, server.refusal = f"http://127.0.0.1:{server.server_port}", [], lambda path: None
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def at(url):
    return {"overrides": {"streamflow.record.path": url}}


def save_record(factor, **options):
    flows = factor * made_up_flows()
    record = xr.Dataset({"flow": (("time", "site"), flows.to_numpy())}, {"time": flows.index.values, "site": [1, 2]})
    record.to_zarr("flows.zarr", mode="w", **options)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_store_without_listings_is_reused_until_it_changes(study, host, zarr_format):
    run = partial(hydroflow.run, study, **at(f"{host.url}/flows.zarr"), **DIRECT)
    save_record(1, zarr_format=zarr_format)
    first = run("first.zarr")
    assert run("same.zarr", reuse="first.zarr").attrs["reused"]
    save_record(2, zarr_format=zarr_format)
    doubled = run("doubled.zarr", reuse="first.zarr")
    np.testing.assert_allclose(doubled["streamflow/total_flow"], 2 * first["streamflow/total_flow"], rtol=1e-4)


def test_a_store_whose_arrays_cannot_be_known_is_refused(study, host):
    save_record(1, consolidated=False)
    with pytest.raises(InputError, match="consolidated metadata"):
        hydroflow.lazy(study, **at(f"{host.url}/flows.zarr"))


@pytest.mark.parametrize(("name", "part", "status"), [("flows.csv", "", 503), ("flows.zarr", "/flow/c/", 429)])
def test_a_busy_server_is_asked_again_and_then_is_a_fault(study, host, name, part, status):
    save_record(1)
    expected, refusals = hydroflow.lazy(study, **at(f"{host.url}/{name}")).attrs["inputs"], [status] * 3
    host.refusal = lambda path: part in path and refusals and refusals.pop()
    assert hydroflow.lazy(study, **at(f"{host.url}/{name}")).attrs["inputs"] == expected
    assert not refusals
    host.refusal = lambda path: part in path and status
    with pytest.raises(RunError, match=rf"{name}: its server could not be asked \(HTTP {status}\)"):
        hydroflow.lazy(study, **at(f"{host.url}/{name}"))


def test_a_refused_connection_is_a_fault_and_an_absent_file_a_mistake(study, host):
    with pytest.raises(RunError, match="ConnectionRefusedError") as fault:
        hydroflow.lazy(study, **at(f"http://127.0.0.1:{free_port()}/flows.csv?token=hunter2"))
    assert "hunter2" not in str(fault.value)
    with pytest.raises(InputError, match="no file at"):
        hydroflow.lazy(study, **at(f"{host.url}/absent.csv"))


def test_a_url_takes_the_proxy_and_loopback_does_not(study, host, monkeypatch, undisturbed):
    def only_loopback(name, *arguments, look_up=socket.getaddrinfo, **options):
        assert name == "127.0.0.1"
        return look_up(name, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    others = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    monkeypatch.setattr(os, "environ", others | {"HTTP_PROXY": host.url})
    for url, asked in (("http://gauges.test", "http://gauges.test/flows.csv"), (host.url, "/flows.csv")):
        host.asked.clear()
        assert hydroflow.lazy(study, **at(f"{url}/flows.csv")).attrs["inputs"] == undisturbed.attrs["inputs"]
        assert set(host.asked) == {asked}
