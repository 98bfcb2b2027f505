"""Windows refuses to rename a file that is open elsewhere. Here the refusals are staged."""

from collections import Counter
from pathlib import Path

import pytest
from helpers import assert_same_values
from ops_support import DIRECT

import hydroflow
from hydroflow.queries.files import replacing
from hydroflow.store import files


def refuse(patch, when):
    """Refuse to move anything to a place, when the number of the attempt is so. Returns those numbers, by place."""
    attempts = Counter()

    def refusing(move):
        def moved(source, target):
            attempts[Path(target)] += 1
            if when(attempts[Path(target)]):
                raise PermissionError(13, "Access is denied")
            return move(source, target)

        return moved

    patch.setattr(files, "RETRY_SECONDS", (0, 0))
    for name in ("rename", "replace"):
        patch.setattr(Path, name, refusing(getattr(Path, name)))
    return attempts


def test_a_run_that_overwrites_gets_past_a_refusal_of_every_rename(study, undisturbed, monkeypatch):
    hydroflow.run(study, seed=2, **DIRECT)
    attempts = refuse(monkeypatch, lambda number: number % 2)
    assert_same_values(hydroflow.run(study, overwrite=True, **DIRECT), undisturbed)
    with replacing("page.html") as draft:
        draft.write_text("whole")
    assert {"study.zarr", "study.zarr.replaced", "zarr.json", "0", "page.html"} <= {place.name for place in attempts}


def test_a_lasting_refusal_gives_a_message_and_leaves_no_part(tmp_path, monkeypatch):
    refuse(monkeypatch, lambda number: True)
    with pytest.raises(hydroflow.RunError, match="Access is denied"):
        files.write({f"{tmp_path}/latest": b"x"})
    assert not list(tmp_path.iterdir())
