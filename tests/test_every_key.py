"""Every key of the schema changes a result or is refused, and no change of a key lets a run reuse stale work.

A new key fails here until a study in `every_key/studies` uses it or `every_key/cases.py` has its case.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from every_key.cases import CASES, DERIVED, STUDIES, Case
from every_key.inputs import write_inputs
from every_key.running import Trial, effect, numbers_in
from every_key.schema import changed, keys_of, places, with_values

from hydroflow.errors import InputError
from hydroflow.search.calibration import fitting
from hydroflow.study.loading import read_study, validate
from hydroflow.threads import one_thread

KEYS = keys_of()
WITHIN_OTHERS = (
    "hours",
    "grid_limits",
    "replay",
    "calibrating",
    "exports",
)  # their trajectories are those of "waiting"
WEIGHTS = ("nothing", "words", "checks", "tables", "arrays")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    with one_thread():
        yield folder
    for function in (base_of, outcome_of, fitted_values):
        function.cache_clear()


@cache
def written(study):
    return read_study(str(Path(__file__).parent / "every_key" / "studies" / f"{study}.toml"), ".", None)[0]


@cache
def with_defaults(study):
    return validate(written(study), study).model_dump(mode="json")


@cache
def change_of(key):
    """The study in which `key` is tried, and the new values by place."""
    case = CASES.get(key, Case())
    if case.study and case.value is not DERIVED and "*" not in (place := case.place or key):
        return case.study, {place: case.value} | case.also
    for keys in (written, with_defaults):
        for study in [case.study] if case.study else STUDIES:
            for place, value in places(keys(study), case.place or key):
                if case.value is not DERIVED:
                    return study, {place: case.value} | case.also
                if value not in (None, [], {}):
                    return study, {place: changed(value, KEYS[key])} | case.also
    raise LookupError(f"no study uses {key}")


@cache
def base_of(study, folder):
    base = Trial(written(study), folder)
    for stage in base.loaded.stages:
        base.take(stage)
    return base


@dataclass
class Outcome:
    effect: str = "nothing"
    refusal: str | None = None
    reused: list = field(default_factory=list)  # the stages that a run would take whole


@cache
def outcome_of(key, folder):
    study, values = change_of(key)
    base = base_of(study, folder)
    if not CASES.get(key, Case()).calibrates:
        return tried(base, values, folder)
    trial = Trial(with_values(base.keys, values), folder, base)
    reused = [stage.name for stage in trial.loaded.stages if trial.take(stage) and trial.shares(stage.name)]
    return Outcome("nothing" if fitted_values(trial) == fitted_values(base) else "arrays", reused=reused)


@cache
def fitted_values(trial):
    """What the search is asked, and what is learned beside it. A short search could end alike by chance."""
    asked = []

    def search(misfit, count, generations, *others):
        asked.append((misfit(middle := np.full(count, 0.5)), generations))
        return middle

    with mock.patch.object(fitting, "search", search):
        settings = fitting.fit_study(trial).settings
    return asked, {key: value for key, value in settings.items() if not key.startswith("calibration")}


def tried(base, values, folder):
    """Once a stage's arrays have changed, the later ones are only asked whether they would be reused."""
    outcome = Outcome()
    try:
        trial = Trial(with_values(base.keys, values), folder, base)
        given = [numbers_in(places(trial.study.model_dump(), place)) for place in values] + numbers_in(values)
        echoes = [scale * number for number in numbers_in(given) for scale in (1, 100)]
        for stage in trial.loaded.stages:
            if not trial.take(stage):
                continue
            if trial.shares(name := stage.name):
                outcome.reused.append(name)
                continue
            before, after = base.result(name), trial.result(name)
            outcome.effect = max(outcome.effect, effect(before, after, echoes), key=WEIGHTS.index)
            if trial.shares(name, "any_size"):
                count = min(base.study.trajectories, trial.study.trajectories)
                assert before.first(count) == after.first(count), f"the first trajectories of {name} would be stale"
            trial.may_plan = outcome.effect != "arrays" or trial.shares(name, "any_size")
    except InputError as error:
        outcome.refusal = str(error)
    return outcome


def test_every_case_is_of_a_key_and_gives_its_reason():
    assert len(KEYS) > 300
    assert CASES.keys() <= KEYS.keys()
    assert [key for key, case in CASES.items() if case.changes != "arrays" and not case.why] == []


@pytest.mark.parametrize("key", KEYS)
def test_a_key_changes_a_result_or_is_refused(key, folder):
    case, outcome = CASES.get(key, Case()), outcome_of(key, folder)
    if case.refusal:
        assert re.search(case.refusal, outcome.refusal or "it was accepted")
    else:
        assert (outcome.refusal or outcome.effect) == case.changes, change_of(key)


@pytest.mark.parametrize("study", STUDIES)
def test_a_stage_that_would_be_reused_equals_a_fresh_one(study, folder):
    """The changes that leave a stage's fingerprint alone are made together, which saves a fresh run for each."""
    base, harmless = base_of(study, folder), defaultdict(list)
    for key in KEYS:
        if change_of(key)[0] == study and not (outcome := outcome_of(key, folder)).refusal:
            harmless[tuple(outcome.reused)].append(change_of(key)[1])
    for stages, changes in harmless.items():
        for keys in together(base.keys, changes) if stages else ():
            fresh = Trial(keys, folder)
            for stage in fresh.loaded.stages:
                if stage.name in stages:
                    assert fresh.take(stage)
                    assert fresh.result(stage.name).exactly() == base.result(stage.name).exactly(), (
                        stage.name,
                        changes,
                    )


def together(keys, changes):
    """Valid studies that between them have every change. No change covers another."""
    while changes:
        joined, used, left = keys, [], []
        for values in changes:
            overlaps = any(f"{a}.".startswith(f"{b}.") or f"{b}.".startswith(f"{a}.") for a in values for b in used)
            if used and (overlaps or not is_valid(with_values(joined, values))):
                left.append(values)
            else:
                joined, used = with_values(joined, values), [*used, *values]
        yield joined
        changes = left


def is_valid(keys):
    try:
        validate(keys, "study")
    except InputError:
        return False
    return True


@pytest.mark.parametrize("study", [study for study in STUDIES if study not in WITHIN_OTHERS])
def test_the_first_trajectories_depend_on_neither_the_ensemble_nor_its_blocks(study, folder):
    base = base_of(study, folder)
    outcome = tried(base, {"trajectories": base.study.trajectories + 1, "chunk_size": 3}, folder)
    assert not outcome.refusal
    assert not outcome.reused


@pytest.mark.parametrize(
    ("study", "key", "value"),
    [
        ("monthly", "streamflow.record.sheet", "first"),
        ("layout", "streamflow.record.separator", ";"),
        ("layout", "streamflow.record.encoding", "cp1251"),
        ("climate", "climate.projections.generation", "a_gwh"),
        ("climate", "climate.projections.temperature", "b_mm"),
        ("grid", "climate.projections.region", "north"),
        ("rule", "reservoirs.dams.upper.refill_start", "04-01"),
        ("rule", "reservoirs.dams.upper.forecast_season", ["05-01", "06-30"]),
        ("monthly", "streamflow.what_if.warming_degc", 2.0),
    ],
)
def test_a_key_with_nothing_to_act_on_is_warned_of(study, key, value, folder):
    def unused(trial):
        stage = next(stage for stage in trial.loaded.stages if stage.name == key.partition(".")[0])
        trial.take(stage)
        return [check.figures["key"] for check in trial.checks[stage.name] if check.name == "unused_key"]

    assert unused(Trial(with_values(written(study), {key: value}), folder)) == [key]
    assert unused(Trial(written(study), folder)) == []
