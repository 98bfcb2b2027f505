"""A run that reuses an earlier store equals a fresh one, and computes only what it must."""

import gzip
import shutil
import zipfile
from pathlib import Path

import dask
import pytest
import zarr
from reusable_study import FLOWS, STUDY, contents, run, state_of, study_on

import hydroflow
from hydroflow import InputError
from hydroflow.engine import fingerprints
from hydroflow.engine.request import Request
from hydroflow.engine.run import run_directly
from hydroflow.flows.scheduled import refresh
from hydroflow.stagekit.view import StudyView
from hydroflow.stages import all_stages
from hydroflow.study.loading import load_study

STAGES = ["streamflow", "design"]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    store = tmp_path_factory.mktemp("reuse") / "first.zarr"
    run(store)
    return store


@pytest.fixture
def copy(first, tmp_path):
    return Path(shutil.copytree(first, tmp_path / "copy.zarr"))


def test_an_unchanged_study_is_neither_fitted_nor_computed(first, tmp_path, planned, computed, capsys):
    before = state_of(first)
    renamed = STUDY | {"name": "other", "description": "Words alone", "seed": None}
    result = run(tmp_path / "b.zarr", renamed, reuse=first)
    assert (planned, computed) == ([], [])
    assert result.attrs["reused"] == dict.fromkeys(STAGES, "whole")
    assert "reused: streamflow, design" in capsys.readouterr().err
    assert contents(tmp_path / "b.zarr") == contents(first)
    assert result.attrs["inputs"] == hydroflow.open(first).attrs["inputs"]
    assert state_of(first) == before


def test_a_changed_key_redoes_its_stage_alone(first, tmp_path, computed, capsys):
    changed = {"design.tailwater": "2 m"}
    assert run(tmp_path / "b.zarr", overrides=changed, reuse=first).attrs["reused"] == {"streamflow": "whole"}
    assert computed == [range(4), range(4, 6)]
    assert "design: computing, since its keys differ" in capsys.readouterr().err
    run(tmp_path / "fresh.zarr", overrides=changed)
    assert contents(tmp_path / "b.zarr") == contents(tmp_path / "fresh.zarr") != contents(first)


@pytest.mark.parametrize(
    ("sizes", "new"),
    [
        ({"trajectories": 11}, [range(4, 8), range(8, 11)]),
        ({"trajectories": 5}, []),
        ({"trajectories": 9, "chunk_size": 3}, [range(6, 9)]),
    ],
)
def test_another_size_keeps_the_first_trajectories(first, tmp_path, computed, sizes, new):
    result = run(tmp_path / "b.zarr", overrides=sizes, reuse=first)
    assert computed == new * len(STAGES)
    assert result.attrs["reused"] == dict.fromkeys(STAGES, "in part")
    run(tmp_path / "fresh.zarr", overrides=sizes)
    assert contents(tmp_path / "b.zarr") == contents(tmp_path / "fresh.zarr")


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


def edit_a_value(store):
    zarr.open_array(store / "streamflow/donor_year", mode="r+")[5, 0] += 1


def edit_text(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("damage", "redone"),
    [
        (lambda store: (store / "streamflow/flow/c/1/0/0").unlink(), [range(4, 6)]),
        (lambda store: flip_a_bit(store / "streamflow/flow/c/0/0/0"), [range(4)]),
        (edit_a_value, [range(4, 6)]),
        (lambda store: (store / "design/year/c/0").write_bytes(b""), []),
        (lambda store: edit_text(store / "design/annual_energy/zarr.json", "MWh", "GWh"), [range(4), range(4, 6)]),
        (lambda store: edit_text(store / "design/zarr.json", '"title": "', '"title": "A '), [range(4), range(4, 6)]),
    ],
)
def test_only_what_is_damaged_is_computed_again(first, copy, computed, damage, redone):
    damage(copy)
    run(copy, reuse=copy, overwrite=True)
    assert computed == redone
    assert contents(copy) == contents(first)
    assert [file.name for file in copy.parent.iterdir()] == [copy.name]


def test_a_changed_input_is_never_reused(tmp_path, planned):
    def reused(path):
        planned.clear()
        study = {key: value for key, value in study_on({"path": path}).items() if key != "design"}
        result = run(tmp_path / "a.zarr", study, data=tmp_path, reuse=tmp_path / "a.zarr", overwrite=True)
        assert bool(planned) != bool(result.attrs["reused"])
        return bool(result.attrs["reused"])

    text = FLOWS.upper.rename("flow").to_csv().encode()
    (tmp_path / "a.gz").write_bytes(gzip.compress(text))
    assert [reused("*.gz"), reused("*.gz")] == [False, True]
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.replace(b"1990-01-05,", b"1990-01-05,1")))
    assert not reused("*.gz")
    (tmp_path / "a.gz").rename(tmp_path / "b.gz")  # a file's name may be its site's
    assert not reused("*.gz")


def fingerprints_of(study, **options):
    return hydroflow.lazy(study, **options).attrs["fingerprints"]


def test_a_changed_table_or_code_changes_every_fingerprint(first, monkeypatch):
    stored = hydroflow.open(first).attrs["fingerprints"]
    assert fingerprints_of(study_on({"table": FLOWS.copy()})) == stored
    others = [fingerprints_of(study_on({"table": FLOWS * 1.001}))]
    monkeypatch.setattr(fingerprints, "code_digest", lambda package: "other")
    others.append(fingerprints_of(STUDY))
    assert all(other[stage] != stored[stage] for other in others for stage in STAGES)


@pytest.mark.parametrize(("library", "counts"), [("numpy", True), ("pvlib", True), ("matplotlib", False)])
def test_the_version_of_a_library_counts_if_it_makes_numbers(library, counts, monkeypatch):
    digests = set()
    for version in ("1", "2"):
        monkeypatch.setattr(fingerprints.metadata, "version", lambda name, own=version: own * (name == library))
        digests.add(fingerprints.code_digest.__wrapped__("hydroflow"))
    assert len(digests) == 1 + counts


def test_the_code_is_known_by_its_text(tmp_path):
    (tmp_path / "model.py").write_text("factor = 1")
    before = fingerprints._files(tmp_path)
    (tmp_path / "__pycache__").mkdir()
    (tmp_path / "__pycache__/model.pyc").write_text("compiled")
    assert fingerprints._files(tmp_path) == before
    (tmp_path / "model.py").write_text("factor = 2")
    assert fingerprints._files(tmp_path) != before


def test_a_plan_sees_nothing_that_its_fingerprint_leaves_out():
    view = StudyView(load_study("demo").study, all_stages()["lcoe"])
    with pytest.raises(LookupError, match=r"Add that to its Stage\.reads"):
        view.section("wind")
    assert not any(hasattr(view, name) for name in ("wind", "name", "chunk_size"))
    assert view.section("design") is view.seen()["design"]
    view.close()
    for late in (lambda: view.section("reservoirs"), lambda: view.trajectories):
        with pytest.raises(LookupError, match="too late"):
            late()


def test_a_resumed_run_keeps_no_blocks_of_other_code(copy, monkeypatch, computed):
    edit_text(copy / "zarr.json", '"state": "complete"', '"state": "unfinished"')
    monkeypatch.setattr(fingerprints, "code_digest", lambda package: "other")
    run(copy)
    assert computed == [range(4), range(4, 6)] * len(STAGES)


def test_a_released_store_gives_nothing_and_says_so(first, tmp_path, capsys):
    zipfile.ZipFile(Path(__file__).parent / "fixtures/format-1.zip").extractall(tmp_path / "old")
    released = min((tmp_path / "old").rglob("zarr.json"), key=lambda file: len(file.parts)).parent
    assert run(tmp_path / "b.zarr", reuse=released).attrs["reused"] == {}
    assert "streamflow: computing, since that store is from an earlier release" in capsys.readouterr().err
    assert contents(tmp_path / "b.zarr") == contents(first)


def test_a_schedule_reuses_its_last_run(tmp_path):
    def fire(**overrides):
        request = Request(STUDY, str(tmp_path), overrides=overrides, workers=0, report=False)
        return hydroflow.open(refresh(request, run_directly)[1]).attrs["reused"]

    assert fire() == {}
    assert fire(**{"design.tailwater": "2 m"}) == {"streamflow": "whole"}


def test_a_wrong_source_is_refused_before_any_work(first, tmp_path):
    with pytest.raises(InputError, match="no hydroflow store is here"):
        run(tmp_path / "b.zarr", reuse=tmp_path / "typo.zarr")
    with pytest.raises(InputError, match="inside the store to reuse"):
        run(first / "b.zarr", reuse=first)
    with pytest.raises(InputError, match="add `overwrite=True`"):
        run(first, reuse=first)
    assert list(tmp_path.iterdir()) == []


def test_an_open_result_never_gives_the_numbers_of_its_replacement(copy):
    old = hydroflow.open(copy)
    assert old["streamflow/total_flow"].values.all()
    new = run(copy, seed=2, overwrite=True)
    with pytest.raises(InputError, match="has been replaced or removed since it was opened"):
        old["streamflow/total_flow"].compute()
    with pytest.raises(InputError, match="has been replaced"):
        dask.compute(new["streamflow/flow"], old["streamflow/flow"])  # Dask must not take them for one array
    assert new["streamflow/total_flow"].values.all()
