"""The default command, behind a proxy and with a Prefect database that it cannot use."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from helpers import assert_same_values, command
from ops_support import free_port

import hydroflow

FIRST_REVISION = "9725c1cbee35"  # of Prefect's migrations for SQLite


def run(study, **settings):
    """The warnings of a run that works."""
    env = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()} | settings
    result = command("run", study, "--workers", 0, "--no-report", env=env)
    assert result.returncode == 0, result.stderr
    return [line for line in result.stderr.splitlines() if line != "streamflow stored"]


def test_a_proxy_is_not_asked_for_the_runs_own_server(study, undisturbed):
    assert run(study, HTTP_PROXY=f"http://127.0.0.1:{free_port()}") == []
    assert_same_values(hydroflow.open("study.zarr"), undisturbed)
    with closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db"))) as database:
        query = "select count(*) from task_run where state_type = 'COMPLETED'"
        assert database.execute(query).fetchone()[0]


@pytest.mark.parametrize(("revision", "words"), [("0123456789ab", "a newer Prefect"), (FIRST_REVISION, "an older")])
def test_a_database_of_another_prefect_is_left_alone(study, revision, words):
    with closing(sqlite3.connect("prefect.db")) as database:
        database.executescript(
            f"create table alembic_version (version_num text); insert into alembic_version values ('{revision}')"
        )
        before = list(database.iterdump())
        (warning,) = run(study, PREFECT_HOME=str(study.parent))
        assert list(database.iterdump()) == before
    assert words in warning and "--no-prefect" in warning


def test_a_home_that_cannot_be_written_gives_one_warning(study):
    (warning,) = run(study, PREFECT_HOME=str(study / "home"))
    assert "Set PREFECT_HOME" in warning and "--no-prefect" in warning
