"""Services that speak S3 a little differently, and listings of more than one page."""

import subprocess
import sys

import pytest
from helpers import assert_same_values
from ops_support import WHOLE
from s3_server import CROWD

import hydroflow
from hydroflow.store import chunks, files, lifecycle, lock

pytestmark = pytest.mark.usefixtures("bucket")


def test_a_killed_run_resumes_where_a_refusal_names_no_condition(study, undisturbed, monkeypatch):
    def crash(*arguments):
        raise hydroflow.RunError("the power failed")

    url = "s3://minio/killed.zarr"
    with monkeypatch.context() as patch, pytest.raises(hydroflow.RunError):
        patch.setattr(lifecycle, "finalize", crash)
        hydroflow.run(study, url, **WHOLE)
    dies = f"import os; from hydroflow.store.lock import Lock; Lock('{url}').__enter__(); os._exit(0)"
    subprocess.run([sys.executable, "-c", dies], check=True)
    assert files.is_file(url + lock.SUFFIX)
    assert_same_values(hydroflow.run(study, url, **WHOLE), undisturbed)
    assert list(files.entries("s3://minio")) == ["killed.zarr"]


@pytest.mark.parametrize("url", ["s3://minio/held.zarr", "s3://racing/held.zarr"])
def test_a_held_lock_is_known_by_the_status_of_the_refusal(url):
    with lock.Lock(url), pytest.raises(lock.BusyError, match="another run is writing"), lock.Lock(url):
        pass


def test_a_lock_whose_write_was_sent_twice_is_still_its_own(monkeypatch):
    create = lock._create
    monkeypatch.setattr(lock, "_create", lambda *arguments: create(*arguments) and create(*arguments))
    with lock.Lock("s3://minio/twice.zarr") as held:
        held.confirm()


def test_over_a_thousand_keys_are_listed_counted_and_removed():
    url = "s3://crowded/a.zarr"
    assert set(files.entries(f"{url}/group/array/c")) == set(map(str, range(CROWD)))
    assert chunks.manifest(url, "group") == {"group/array": {"chunks": CROWD, "bytes": 3 * CROWD}}
    files.remove(url)
    assert not files.sizes("s3://crowded")
