"""Failures that one process can stage: damage, failing writes, changed studies, locks and overwrites."""

import errno
import json
import os
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import assert_same_values, command, made_up_flows
from ops_support import BLOCKS, DIRECT, STUDY, chunk_times, contents

import hydroflow
from hydroflow import InputError, RunError
from hydroflow.engine.request import Request
from hydroflow.store import files, lock, replacing
from hydroflow.store.checked import CheckedStore, dask_tree
from hydroflow.store.credentials import masked
from hydroflow.store.verifying import verify

CHUNK = "streamflow/flow/c/3/0/0"


@pytest.fixture
def store(study):
    return study.with_suffix(".zarr")


@pytest.fixture
def run(study):
    return lambda **options: hydroflow.run(study, **(DIRECT | options))


@contextmanager
def full_disk(at=CHUNK):
    put = files._write_local

    def failing(path, *arguments, **options):
        if path.as_posix().endswith(at):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return put(path, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(RunError, match=r"No space left.*Free some space"):
        patch.setattr(files, "_write_local", failing)
        yield


def test_after_a_full_disk_a_resume_redoes_only_what_is_missing(run, store, undisturbed):
    with full_disk():
        run()
    with pytest.raises(InputError, match="unfinished"):
        hydroflow.open(store)
    before = chunk_times(store)
    assert 0 < len(before) < BLOCKS
    assert_same_values(run(), undisturbed)
    assert before.items() <= chunk_times(store).items()


def test_writes_that_the_system_refuses_give_one_message(run, study, undisturbed):
    limit = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (12000, 12000)); from hydroflow.cli import main; main()"
    line = [sys.executable, "-B", "-c", limit, "run", study, "--no-prefect", "--workers", "0", "--no-report"]
    result = subprocess.run(line, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert "cannot write" in result.stderr
    assert "Traceback" not in result.stderr
    assert_same_values(run(), undisturbed)


def test_a_resume_mends_short_chunks_and_sweeps_partial_files(run, store, undisturbed):
    with full_disk():
        run()
    short = min(chunk_times(store))
    short.write_bytes(short.read_bytes()[:100])
    short.with_name("0.0123.partial").write_bytes(b"half")
    (store / "streamflow/time/c/0").unlink()
    assert_same_values(run(), undisturbed)
    assert not list(store.rglob("*.partial"))


def test_an_unseeded_study_resumes_with_its_stored_seed(run, study, store):
    study.write_text(STUDY.replace("seed = 1", ""))
    with full_disk():
        run()
    seed = files.attributes(str(store))["seed"]
    assert_same_values(run(), run(out="again.zarr", seed=seed))


def test_a_resume_with_a_changed_study_or_input_is_refused_by_name(run, store, undisturbed):
    with full_disk():
        run()
    before = contents(store)
    with pytest.raises(InputError, match=r"years was 4 and is 5; streamflow\.neighbours was unset and is 2"):
        run(overrides={"years": 5, "streamflow.neighbours": 2})
    made_up_flows(seed=9).to_csv("flows.csv")
    with pytest.raises(InputError, match=r"the input streamflow\.record has changed"):
        run()
    assert contents(store) == before
    made_up_flows().to_csv("flows.csv")
    assert_same_values(run(overrides={"cluster.workers": 3, "description": "reworded"}), undisturbed)


@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_bytes(file.read_bytes()[:-9])])
def test_a_lost_or_short_chunk_is_reported_on_opening_and_on_reading(run, store, harm):
    opened = run()
    harm(store / CHUNK)
    with pytest.raises(InputError, match=r"damaged.*streamflow/flow"):
        hydroflow.open(store)
    with pytest.raises(InputError, match=f"damaged: {CHUNK}"):
        opened["streamflow/flow"].compute()
    assert np.isfinite(opened["streamflow/flow"][:6]).all()
    assert [problem.split()[0] for problem in verify(str(store)).problems] == [CHUNK]


def test_verify_finds_a_flipped_bit_and_altered_metadata(run, store):
    run()
    assert command("verify", store).returncode == 0
    content = bytearray((store / CHUNK).read_bytes())
    content[500] ^= 1
    (store / CHUNK).write_bytes(content)
    description = store / "streamflow/flow/zarr.json"
    description.write_text(description.read_text().replace("m3 s-1", "ft3 s-1"))
    result = command("verify", store)
    assert result.returncode == 2
    assert result.stdout.splitlines() == ["streamflow/flow/zarr.json is altered", f"{CHUNK} is cut short or altered"]


def test_verify_names_a_whole_chunk_of_another_run(run, store):
    run()
    run(out="other.zarr", seed=2)
    (store / CHUNK).write_bytes(Path("other.zarr", CHUNK).read_bytes())
    assert verify(str(store)).problems == [f"{CHUNK} is not the chunk that this run wrote"]


def test_a_lost_chunk_is_an_error_for_zarrs_synchronous_readers(run, store):
    opened = run()
    (store / CHUNK).unlink()
    with pytest.raises(InputError, match=f"damaged: {CHUNK}"):
        CheckedStore(store.as_posix(), opened.attrs["run"]).get_sync(CHUNK)
    if hasattr(zarr.core.codec_pipeline, "FusedCodecPipeline"):
        (store / CHUNK).touch()
        with zarr.config.set({"codec_pipeline.path": "zarr.core.codec_pipeline.FusedCodecPipeline"}):
            flow = dask_tree(store.as_posix())["streamflow/flow"]
            (store / CHUNK).unlink()
            with pytest.raises(InputError, match=f"damaged: {CHUNK}"):
                flow.compute()


def test_a_name_with_brackets_is_no_pattern(run):
    run(out="run1.zarr", seed=2)
    before = contents(Path("run1.zarr"))
    for _ in range(2):
        run(out="run[1].zarr", overwrite=True)
    assert sorted(path.name for path in Path().glob("run*")) == ["run1.zarr", "run[1].zarr"]
    assert contents(Path("run1.zarr")) == before


@pytest.mark.parametrize("name", ["../up", "/up", "~/up", "s3://results/up", "up\0", "ü" * 300])
def test_a_studys_name_is_never_a_path(study, name):
    request = Request(str(study), overrides={"name": name})
    with lock.Lock(url := request.destination(request.load())):
        assert Path(url + lock.SUFFIX) in study.parent.iterdir()


@pytest.mark.parametrize("left", [b"", b'{"tok', b'{"token": "12ab", "ho', bytes(150)])
def test_a_lock_that_was_cut_short_is_taken_over(store, left, monkeypatch):
    monkeypatch.setattr(lock, "_WRITING_SECONDS", 0.01)
    Path(f"{store}{lock.SUFFIX}").write_bytes(left)
    with lock.Lock(str(store)) as held:
        held.confirm()
    Path(f"{store}{lock.SUFFIX}").write_bytes(b"my notes")
    with pytest.raises(InputError, match="not a hydroflow lock"), lock.Lock(str(store)):
        pass


def test_show_needs_no_arrays(run):
    run()
    line = [sys.executable, "-X", "importtime", "-m", "hydroflow", "show", "study.zarr"]
    imported = {
        row.rpartition("|")[2].strip()
        for row in subprocess.run(line, check=True, capture_output=True, text=True).stderr.splitlines()
    }
    assert "rich" in imported
    assert not imported & {"xarray", "pandas", "zarr", "dask"}


def test_a_store_opens_lazily_without_prefect_or_numba_and_in_plain_xarray(run, store):
    tree = run()
    assert tree["streamflow/flow"].chunks[0] == (2,) * 6
    script = "import sys, hydroflow; hydroflow.open('study.zarr'); assert not {'prefect', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
    with warnings.catch_warnings(action="error"):
        plain = xr.open_zarr(store, group="streamflow").compute()
    np.testing.assert_array_equal(plain["flow"], tree["streamflow/flow"])


@pytest.mark.parametrize("name", ["notes.txt", "zarr.json"])
def test_overwrite_never_removes_what_is_not_a_store(run, store, name):
    store.mkdir()
    (store / name).write_text(json.dumps({"attributes": {"format_version": 1, "state": "complete"}}))
    with pytest.raises(InputError, match="not a hydroflow store"):
        run(overwrite=True)
    assert list(contents(store)) == [Path(name)]


def test_overwrite_spares_a_users_file_in_a_store(run, store):
    run()
    (store / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"would remove 'notes\.txt'"):
        run(overwrite=True)


def test_a_failed_overwrite_leaves_the_old_result_whole(run, store, undisturbed):
    run(seed=2)
    old = contents(store)
    with pytest.raises(InputError, match="add `overwrite=True`"):
        run()
    with full_disk():
        run(overwrite=True)
    assert contents(store) == old
    assert_same_values(run(overwrite=True), undisturbed)
    assert list(store.parent.glob("study.zarr*")) == [store]


def test_a_swap_that_was_cut_short_is_read_and_then_finished(run, store, undisturbed):
    run(out="study.zarr" + replacing.REPLACED, seed=2)
    run(out="study.zarr" + replacing.REPLACEMENT)
    assert_same_values(hydroflow.open(store), undisturbed)
    with pytest.raises(InputError, match="finished"):
        run()
    assert run(seed=3, overwrite=True).attrs["seed"] == 3
    assert list(store.parent.glob("study.zarr*")) == [store]


def test_a_leftover_replacement_never_displaces_a_users_folder(run, store):
    run(out="study.zarr" + replacing.REPLACEMENT)
    store.mkdir()
    (store / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not a hydroflow store"):
        run(overwrite=True)
    assert (store / "notes.txt").read_text() == "mine"


def lock_from_elsewhere(store, age):
    file = Path(f"{store}{lock.SUFFIX}")
    file.write_text(json.dumps({"token": "theirs", "host": "node7", "machine": "node7", "pid": 1, "born": 0}))
    os.utime(file, (time.time() - age,) * 2)


def test_another_machines_lock_holds_until_it_expires(run, store, undisturbed):
    lock_from_elsewhere(store, age=5)
    with pytest.raises(InputError, match="process 1 on node7"):
        run(overwrite=True)
    lock_from_elsewhere(store, age=lock.LEASE_SECONDS + 5)
    assert_same_values(run(), undisturbed)


def test_one_of_many_takes_over_a_dead_lock(store):
    def contend(together):
        together.wait()
        try:
            with lock.Lock(str(store)):
                together.wait()
                return True
        except lock.BusyError:
            together.wait()
            return False

    for _ in range(10):
        lock_from_elsewhere(store, age=1000)
        with ThreadPoolExecutor(6) as pool:
            assert sum(pool.map(contend, [threading.Barrier(6, timeout=60)] * 6)) == 1


def test_a_run_that_lost_its_lock_stops_and_leaves_the_new_one(store):
    with lock.Lock(str(store)) as held:
        lock_from_elsewhere(store, age=0)
        with pytest.raises(InputError, match="lost its lock"):
            held.confirm()
    assert lock.is_held(str(store))


def test_past_runs_are_listed_alike_in_python_and_on_the_command_line(run, store):
    run(out="old/first.zarr")
    with full_disk():
        run()
    table = hydroflow.runs().set_index("state")
    assert table["store"].to_dict() == {"complete": str(store.parent / "old/first.zarr"), "unfinished": str(store)}
    assert table.loc["complete", "headline"]
    assert table.loc["complete", "finished"] >= table.loc["complete", "started"]
    with lock.Lock(str(store)):
        listing = command("list").stdout
    assert all(words in listing for words in ("demo", "old/first.zarr", "complete", "running"))


def test_credentials_are_masked_and_refused_in_a_stores_url(run):
    assert masked({"a": ["https://me:pw@127.0.0.1/x.csv?site=1&api_key=k"]}) == {"a": ["https://127.0.0.1/x.csv?..."]}
    with pytest.raises(InputError, match="holds a credential") as refusal:
        run(out="s3://id:hunter2@results/x.zarr")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"out": "flows.csv"}, "not a hydroflow store"),
        ({"out": "flows.csv/a.zarr"}, "a file, not a folder"),
        ({"workers": None, "scheduler": "127.0.0.1:port"}, "tcp://HOST:PORT"),
        ({"out": "s3://results"}, "whole bucket"),
        ({"out": "nonsense://a/b.zarr"}, "cannot use this URL"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"overrides": {"cluster.kind": "slurm"}}, "needs a size"),
    ],
)
def test_a_wrong_request_gets_a_message(run, options, words):
    with pytest.raises(InputError, match=words):
        run(**options)
