"""An error names a flag on the command line, and an argument in Python."""

import pytest
from typer.testing import CliRunner

import hydroflow
from hydroflow.cli import app
from hydroflow.errors import InputError, naming_arguments


@pytest.mark.parametrize(
    ("flagged", "named"),
    [
        ("Choose another --out, or add --overwrite.", "Choose another `out`, or add `overwrite=True`."),
        (
            "Wait with --set cluster.wait_seconds=9, or stop.",
            'Wait with overrides={"cluster.wait_seconds": 9}, or stop.',
        ),
        ("--vary a.b", 'vary["a.b"]'),
        ("no file at /my--out/--data.csv", "no file at /my--out/--data.csv"),
        ("Run `hydroflow calibrate --out x`.", "Run `hydroflow calibrate --out x`."),
    ],
)
def test_flags_become_arguments(flagged, named):
    with pytest.raises(InputError) as caught, naming_arguments():
        raise InputError(flagged, flagged)
    assert str(caught.value) == f"{named}: {named}" and caught.value.args == (named, named)


def test_each_way_in_uses_its_own_words(tmp_path):
    with pytest.raises(InputError, match="Give the `out` of a run"):
        hydroflow.open(tmp_path)
    assert "Give the --out of a run" in str(CliRunner().invoke(app, ["show", str(tmp_path)]).exception)
