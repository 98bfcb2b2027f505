"""What travels with a submitted run, and studies that are given by URL."""

import shutil
from pathlib import Path

import pytest
from helpers import assert_same_values, made_up_flows
from ops_support import DIRECT, STUDY

import hydroflow
from hydroflow import InputError
from hydroflow.engine.request import Request
from hydroflow.flows import submitted_inputs
from hydroflow.store import files
from hydroflow.study.loading import load_study, read_study


def pack(study, url, warnings=None, **options):
    warn = pytest.fail if warnings is None else warnings.append
    with submitted_inputs.packed(Request(str(study), **options), files.absolute(url), warn) as sent:
        return sent


def run(sent):
    with submitted_inputs.unpacking(sent.study):
        return hydroflow.run(sent.study, sent.out, data=sent.data, **DIRECT)


def test_a_parcel_in_a_bucket_gives_the_store_of_a_local_run(study, bucket, undisturbed):
    Path("child.toml").write_text('extends = "study.toml"\nname = "study"\nyears = 9\n')
    sent = pack("child.toml", f"{bucket}/parcel/study.zarr", overrides={"years": 4})
    for file in study.parent.iterdir():
        file.unlink()
    result = run(sent)
    assert_same_values(result, undisturbed)
    assert [result.attrs[key] for key in ("study", "inputs")] == [undisturbed.attrs[key] for key in ("study", "inputs")]
    assert list(files.entries(f"{bucket}/parcel")) == ["study.zarr"]


@pytest.mark.parametrize("path", ["../gauges/*.csv", "{home}/gauges/*.csv", "..\\gauges\\*.csv", "./link/*.csv"])
def test_inputs_are_found_in_a_parcel_wherever_they_lay(tmp_path, path):
    home = tmp_path / "home"
    for folder in ("gauges", "studies"):
        (home / folder).mkdir(parents=True)
    for site, flows in made_up_flows().items():
        flows.to_csv(home / f"gauges/{site}.csv")
    (home / "studies/link").symlink_to(home / "gauges")
    (home / "studies/a.toml").write_text(STUDY)
    settings = {"streamflow.record.path": path.format(home=home)}
    expected = hydroflow.lazy(home / "studies/a.toml", overrides=settings).attrs["inputs"]
    sent = pack(home / "studies/a.toml", f"{tmp_path}/a.zarr", overrides=settings)
    shutil.rmtree(home)
    assert hydroflow.lazy(sent.study, data=sent.data).attrs["inputs"] == expected


def test_the_keys_travel_as_written_and_in_order(tmp_path):
    extra = '\n[zone]\n"a.b" = { deep = [[1, 2.5], [inf]], when = 2001-02-03 }\n"São" = "x\\ny"\nfirst = false\n'
    (tmp_path / "a.toml").write_text(f'extends = "demo"\n{extra}', encoding="utf-8")
    sent = pack(tmp_path / "a.toml", f"{tmp_path}/a.zarr")
    assert repr(read_study(sent.study, sent.data, {})[0]) == repr(read_study(f"{tmp_path}/a.toml", None, {})[0])


def test_an_input_behind_a_credential_is_copied_without_it(study, web, undisturbed):
    study.write_text(STUDY.replace("flows.csv", f"{web.url}/flows.csv?token=hunter2"))
    sent = pack(study, "out/study.zarr")
    assert b"hunter2" not in files.read(sent.study)
    Path("flows.csv").unlink()
    assert_same_values(run(sent), undisturbed)


def test_an_input_that_is_too_large_or_absent_is_left_to_the_worker(study, monkeypatch):
    monkeypatch.setattr(submitted_inputs, "LARGEST_COPY", 10)
    warnings = []
    for name in ("flows.csv", "absent.csv"):
        sent = pack(study, "out/study.zarr", warnings, overrides={"streamflow.record.path": name})
        assert read_study(sent.study, sent.data, {})[0]["streamflow"]["record"]["path"] == str(study.with_name(name))
    assert ["too large" in warnings[0], "no file at" in warnings[1]] == [True, True]


def test_a_worker_that_cannot_see_the_folder_refuses_before_any_work(study):
    sent = pack(study, "laptop/study.zarr")
    shutil.rmtree("laptop")
    with pytest.raises(InputError, match="a disk that both share"):
        run(sent)
    assert not Path("laptop").exists()


def test_a_study_by_url_finds_what_it_extends_and_reads_beside_it(study, bucket, web, undisturbed):
    child = b'extends = "../study.toml"\nname = "study"\n'
    sent = {"study.toml": STUDY.encode(), "flows.csv": Path("flows.csv").read_bytes(), "more/child.toml": child}
    files.write({f"{bucket}/by-url/{name}": content for name, content in sent.items()})
    Path("local.toml").write_text(f'extends = "{web.url}/study.toml"\n')
    for reference in (f"{bucket}/by-url/more/child.toml", f"{web.url}/study.toml", "local.toml"):
        assert hydroflow.lazy(reference).attrs["inputs"] == undisturbed.attrs["inputs"]
    Path("on-demo.toml").write_text('extends = "demo"\n')
    assert load_study(f"{web.url}/on-demo.toml").stages == load_study("demo").stages


@pytest.mark.parametrize(
    ("text", "words"), [(None, "no file at"), ("years = ", "not valid TOML"), ('extends = "./a.toml"', "leads back")]
)
def test_a_wrong_study_by_url_gets_a_message_without_its_credential(study, web, text, words):
    if text:
        Path("a.toml").write_text(text)
    with pytest.raises(InputError, match=words) as refusal:
        load_study(f"{web.url}/a.toml?token=hunter2")
    assert "hunter2" not in str(refusal.value)
