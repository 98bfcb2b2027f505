import pytest
from helpers import FLOW_STUDY

from hydroflow import InputError
from hydroflow.study.dotted_keys import set_key
from hydroflow.study.loading import load_study, parse_setting


@pytest.fixture
def load(tmp_path):
    def load(content, name="study.toml", **options):
        file = tmp_path / name
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_study(str(file), **options).study

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("path", [r'"data\flows.csv"', r'"data\\flows.csv"', "\u201cdata/flows.csv\u201d"])
def test_a_study_saved_on_windows(load, encoding, path):
    text = 'description = "Köfering"' + FLOW_STUDY
    saved = text.replace('"flows.csv"', path).replace("\n", "\r\n").encode(encoding)
    assert load(saved) == load(text.replace("flows.csv", "data/flows.csv"))


def test_extends_overrides_key_by_key_and_keeps_paths_with_their_file(load):
    load(FLOW_STUDY, "base/river.toml")
    study = load('extends = "base/river.toml"\nseed = 2\n[streamflow]\nyear_start_month = 10')
    assert (study.name, study.seed, study.years, study.streamflow.year_start_month) == ("study", 2, 4, 10)
    assert study.streamflow.record.path == "base/flows.csv"


def test_a_new_file_does_not_inherit_the_unit_of_the_old(load):
    load(FLOW_STUDY, "river.toml")
    assert load('extends = "river.toml"\nstreamflow.record = { path = "b.csv" }').streamflow.record.unit is None


def test_extends_a_catalog_study_and_drops_a_section(load):
    study = load('extends = "angara"\nfeasibility = false')
    assert (study.design is None, study.feasibility is None) == (False, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('extends = "study.toml"', "leads back"),
        ('extends = "angra"', "Did you mean 'angara'"),
        ("seed = ", "not valid TOML.*line 1|not valid TOML.*end of document"),
        ("SEED = 1", "Did you mean 'seed'"),
        (FLOW_STUDY.replace("unit", "units"), "streamflow.record.units: unknown key. Did you mean 'unit'"),
        (FLOW_STUDY.replace("unit", "timezone"), "'m3/s' is not a time zone"),
        (FLOW_STUDY.replace("unit", "encoding"), "'m3/s' is not an encoding"),
        ("trajectories = 2000000\nyears = 501", "(?s)2 problems.*1000000.*500"),
    ],
)
def test_a_mistake_is_named(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def test_settings_take_toml_or_a_bare_word(load):
    texts = ["streamflow.year_start_month=10", "streamflow.record.unit=cfs", 'streamflow.record.columns=["a"]']
    section = load(FLOW_STUDY, overrides=dict(map(parse_setting, texts))).streamflow
    assert (section.year_start_month, section.record.unit, section.record.columns) == (10, "cfs", ["a"])
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_setting("seed")
    with pytest.raises(InputError, match="'seed' is not a table"):
        load(FLOW_STUDY, overrides={"seed.x": 1})


def test_a_folder_without_a_study_is_named_as_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"this is a folder, with no study\.toml"):
        load_study(str(tmp_path))


@pytest.mark.parametrize(
    ("written", "name"),
    [('"St. Mary"', "St. Mary"), ("'St. Mary'", "St. Mary"), ("Big Bend", "Big Bend"), ("O'Neill", "O'Neill")],
)
def test_a_setting_reaches_a_name_in_quotes(written, name):
    keys = {"dams": {name: {"head": "1 m"}}}
    set_key(keys, *parse_setting(f"dams.{written}.head=2 m"))
    assert keys == {"dams": {name: {"head": "2 m"}}}


def test_a_stray_byte_does_not_garble_the_rest_of_a_study(load):
    saved = 'description = "Río Ñ"\n'.encode() + "# 20 °C".encode("cp1252") + FLOW_STUDY.encode()
    assert load(saved).description == "Río Ñ"


def test_a_number_in_quotes_is_told_to_lose_them(load):
    with pytest.raises(InputError, match=r"years: .*found '4'\. Remove the quotes"):
        load(FLOW_STUDY.replace("years = 4", 'years = "4"'))
