"""A file that is read ahead of its turn gives what it would have given then."""

import gzip
import threading

import numpy as np
import pandas as pd
import pytest

from hydroflow import InputError
from hydroflow.readers import Inputs, opening
from hydroflow.study.source import Source

DAYS = pd.date_range("1950-01-01", periods=20_000, name="date")
FLOW = pd.DataFrame(np.random.default_rng(0).uniform(1, 99, (len(DAYS), 2)).round(3), DAYS, ["upper", "lower"])
TEXT = FLOW.to_csv(lineterminator="\n").encode()


@pytest.fixture
def openings(monkeypatch):
    """The threads that opened a file. Also an event that is set once one has begun."""
    threads, started, open_document = [], threading.Event(), opening.open_document

    def watched(*arguments):
        threads.append(threading.current_thread())
        started.set()
        return open_document(*arguments)

    monkeypatch.setattr(opening, "open_document", watched)
    return threads, started


def test_sources_of_one_file_share_one_reading_in_another_thread(tmp_path, openings):
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(TEXT))
    sources = {site: Source(path="in.csv.gz", unit="m3/s", columns=[site]) for site in FLOW}
    inputs, (threads, started) = Inputs(str(tmp_path), lambda check: None), openings
    with inputs.opened.reading_ahead(str(tmp_path), sources.values()):
        assert started.wait(60)
        for site, source in sources.items():
            assert inputs.one_series(site, source, "flow").tolist() == FLOW[site].tolist()
    assert len(threads) == 1
    assert threads[0] is not threading.current_thread()


@pytest.mark.parametrize(
    "content", [gzip.compress(TEXT)[:-1000], TEXT.replace(b"1990-02-03", b"1990-02-31")], ids=["cut short", "bad date"]
)
def test_a_fault_is_raised_in_its_turn_and_in_the_same_words(tmp_path, openings, content):
    (tmp_path / "in.csv").write_bytes(content)
    source, inputs = Source(path="in.csv", unit="m3/s"), Inputs(str(tmp_path), lambda check: None)
    with inputs.opened.reading_ahead(str(tmp_path), [source]):
        assert openings[1].wait(60)
        with pytest.raises(InputError, match=r"in\.csv \(key\)") as ahead:
            inputs.series("key", source, "flow")
    with pytest.raises(InputError) as in_turn:
        Inputs(str(tmp_path), lambda check: None).series("key", source, "flow")
    assert str(ahead.value) == str(in_turn.value)
