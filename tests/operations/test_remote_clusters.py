"""Runs on `dask scheduler` and `dask worker` processes, on a job queue, and into S3."""

import os
import sys
from pathlib import Path

import pytest
from distributed import Client, Security
from helpers import assert_same_values, command
from ops_support import DIRECT, WHOLE, contents, free_port

import hydroflow
from hydroflow import InputError, RunError
from hydroflow.store import files, lock, replacing
from hydroflow.store.verifying import verify

QUICK = {"prefect": False, "report": False}
IMPATIENT = {"cluster.wait_seconds": 2}


@pytest.fixture(scope="module")
def scheduler(start_cluster):
    return start_cluster(workers=2)[0]


def test_a_scheduler_over_tcp_with_a_relative_out(study, scheduler, undisturbed):
    assert_same_values(hydroflow.run(study, "here.zarr", scheduler=scheduler, **QUICK), undisturbed)


def test_a_scheduler_over_tls(study, start_cluster, undisturbed):
    keys = Security.temporary()
    Path("cert.pem").write_text(keys.tls_ca_file)
    Path("key.pem").write_text(keys.tls_client_key)
    parts = {"CA_FILE": "cert.pem"} | {
        f"{role}__{part}": f"{part.lower()}.pem"
        for role in ("CLIENT", "SCHEDULER", "WORKER")
        for part in ("CERT", "KEY")
    }
    env = {f"DASK_DISTRIBUTED__COMM__TLS__{part}": str(Path(name).resolve()) for part, name in parts.items()}
    address, _ = start_cluster(workers=1, protocol="tls", env=env)
    with pytest.raises(hydroflow.HydroflowError, match="TLS__CA_FILE"):
        hydroflow.run(study, scheduler=address, overrides=IMPATIENT, **QUICK)
    result = command("run", study, "--scheduler", address, "--no-prefect", "--no-report", env=os.environ | env)
    assert result.returncode == 0, result.stderr
    assert_same_values(hydroflow.open("study.zarr"), undisturbed)


def test_an_absent_or_empty_scheduler_is_reported(study, start_cluster):
    with pytest.raises(RunError, match="cannot reach the Dask scheduler"):
        hydroflow.run(study, scheduler=f"tcp://127.0.0.1:{free_port()}", overrides=IMPATIENT, **QUICK)
    with pytest.raises(RunError, match="no workers for 5 seconds"):
        hydroflow.run(study, scheduler=start_cluster(workers=0)[0], overrides={"cluster.wait_seconds": 5}, **QUICK)
    assert not list(study.parent.glob("*.zarr*"))


def test_a_worker_of_another_version_is_refused(study, scheduler):
    def pretend(version):
        import hydroflow.version

        hydroflow.version.__version__ = version

    with Client(scheduler, set_as_default=False) as client:
        odd = sorted(client.nthreads())[-1]
        client.run(pretend, "0.0.0", workers=[odd])
        try:
            with pytest.raises(InputError, match=f"worker at {odd} has hydroflow 0.0.0"):
                hydroflow.run(study, scheduler=scheduler, **QUICK)
        finally:
            client.run(pretend, hydroflow.__version__)
    assert not list(study.parent.glob("*.zarr*"))


def test_a_store_that_workers_cannot_see_is_refused(study, scheduler):
    with pytest.raises(InputError, match="cannot reach this store"):
        hydroflow.run(study, "memory://private/study.zarr", scheduler=scheduler, **QUICK)
    assert not files.sizes("memory://private")


def test_workers_write_to_s3_and_no_credential_goes_with_it(study, scheduler, bucket, undisturbed):
    url = f"{bucket}/remote/study.zarr"
    result = command("run", study, "--out", url, "--scheduler", scheduler, "--no-prefect", "--set", "chunk_size=6")
    assert result.returncode == 0, result.stderr
    assert_same_values(hydroflow.open(url), undisturbed)
    assert [line.split()[0] for line in result.stderr.splitlines()] == ["streamflow", "report:"]
    assert hydroflow.runs(f"{bucket}/remote")[["store", "state"]].to_numpy().tolist() == [[url, "complete"]]
    written = {name: files.read(f"{bucket}/remote/{name}") for name in files.sizes(f"{bucket}/remote")}
    assert "study.html" in written
    assert not any(b"dummy-" in text for text in [*written.values(), (result.stdout + result.stderr).encode()])
    files.remove(f"{url}/streamflow/flow/c/1/0/0")
    assert verify(url).problems == ["streamflow/flow/c/1/0/0 is missing"]


def test_a_replacement_on_s3_that_is_cut_short_loses_nothing(study, bucket, undisturbed, monkeypatch):
    url = f"{bucket}/replaced.zarr"
    hydroflow.run(study, "old.zarr", seed=2, **WHOLE)
    files.write({f"{url}/{name.as_posix()}": content for name, content in contents(Path("old.zarr")).items()})
    with lock.Lock(url), pytest.raises(lock.BusyError), lock.Lock(url):
        pass

    def cut(*arguments):
        raise ConnectionError("the line went down")

    with monkeypatch.context() as patch, pytest.raises(RunError, match="the line went down"):
        patch.setattr(files.locate(url)[0], "copy", cut)
        hydroflow.run(study, url, overwrite=True, **WHOLE)
    assert_same_values(hydroflow.open(url), undisturbed)
    replacing.recover(url)
    assert not files.sizes(url + replacing.REPLACEMENT)
    assert (verify(url).url, verify(url).problems) == (url, [])


def test_a_missing_bucket_gets_a_message(study, bucket):
    with pytest.raises(RunError, match="bucket does not exist"):
        hydroflow.run(study, "s3://no-such-bucket/study.zarr", **DIRECT)


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in for sbatch is a shell script")
def test_a_study_names_a_job_queue(study, undisturbed, monkeypatch):
    """The generated job script is really run, by stand-ins for SLURM's two commands."""
    pytest.importorskip("dask_jobqueue")
    scripts = {
        "sbatch": 'cp "$1" job.sh; setsid bash job.sh >job.log 2>&1 & echo $!',
        "scancel": 'kill -9 -- -"$1"; echo "$1" >cancelled',
    }
    for name, text in scripts.items():
        Path(name).write_text(f"#!/bin/bash\n{text}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{study.parent}{os.pathsep}{os.environ['PATH']}")
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options = {
        "cores": 1,
        "memory": "2GB",
        "scheduler_options": {"host": "127.0.0.1"},
        "worker_extra_args": on_loopback,
    }
    cluster = {"kind": "slurm", "workers": 1, "wait_seconds": 300, "options": options}
    result = hydroflow.run(study, overrides={"cluster": cluster}, **QUICK)
    assert_same_values(result, undisturbed)
    assert "cluster" not in result.attrs["study"]
    assert "tls://127.0.0.1" in Path("job.sh").read_text()
    assert Path("cancelled").exists()
    with pytest.raises(InputError, match=r"cluster\.options.*coers"):
        hydroflow.run(study, "b.zarr", overrides={"cluster": cluster | {"options": options | {"coers": 2}}}, **QUICK)


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in for sbatch is a shell script")
def test_a_queues_refusal_gives_one_message(study):
    pytest.importorskip("dask_jobqueue")
    Path("sbatch").write_text("#!/bin/sh\necho 'invalid partition' >&2; exit 1\n")
    Path("sbatch").chmod(0o755)
    cluster = 'cluster={kind="slurm", workers=1, options={cores=1, memory="1GB", scheduler_options.host="127.0.0.1"}}'
    env = os.environ | {"PATH": f"{study.parent}{os.pathsep}{os.environ['PATH']}"}
    result = command("run", study, "--no-prefect", "--set", cluster, env=env)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
    assert "invalid partition" in result.stderr
    assert not [*study.parent.glob("*.zarr*"), *study.parent.glob(".dask-jobqueue*")]
