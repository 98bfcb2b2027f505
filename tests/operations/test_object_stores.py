"""Services that speak S3 a little differently, and listings of more than one page."""

import subprocess
import sys

import pytest
from helpers import assert_same_values, made_up_flows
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


def test_a_refused_removal_is_told(capsys):
    with lock.Lock("s3://keeping/a.zarr"):
        pass
    assert "warning: the lock stays" in (said := capsys.readouterr().err) and "Access Denied" in said
    files.write({"s3://keeping/b/1": b"1", "s3://keeping/b/2": b"2"})
    with pytest.raises(hydroflow.RunError, match=r"cannot remove \(Access Denied"):
        files.remove("s3://keeping/b")


def test_a_name_with_brackets_frees_its_own_lock_and_no_other():
    with lock.Lock("s3://results/brackets/run1.zarr"):
        with lock.Lock("s3://results/brackets/run[1].zarr"):
            pass
        assert list(files.entries("s3://results/brackets")) == ["run1.zarr.lock"]


def test_a_gauge_that_joins_a_bucket_is_read_by_the_same_process(study):
    another_client = pytest.importorskip("s3fs").S3FileSystem(skip_instance_cache=True)
    for count, (site, flows) in enumerate(made_up_flows(sites="abc").items(), 1):
        another_client.pipe_file(f"results/gauges/{site}.csv", flows.to_csv().encode())
        tree = hydroflow.lazy(study, overrides={"streamflow.record.path": "s3://results/gauges/*.csv"})
        assert tree["streamflow"].sizes["site"] == count
