import pytest

from hydroflow.readers import Inputs
from hydroflow.readers.inspection import describe
from hydroflow.study.source import Source


class Desk:
    """A folder to write inputs into and read them back from, keeping the warnings."""

    def __init__(self, folder):
        self.folder, self.warnings, self.used = folder, [], []

    def record(self, check):
        if check.level == "pass":
            self.used.append(check.figures)
        else:
            self.warnings.append(check.message)

    def inputs(self):
        return Inputs(str(self.folder), self.record)

    def write(self, content, name="in.csv"):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def source(self, content, **keys):
        if content is not None:
            self.write(content, keys.get("path", "in.csv"))
        return Source(**{"path": "in.csv"} | keys)

    def series(self, content=None, quantity=None, **keys):
        return self.inputs().series("key", self.source(content, **keys), quantity)

    def table(self, content, wanted, **keys):
        return self.inputs().table("key", self.source(content, **keys), wanted)

    def inspect(self, content=None, **keys):
        source = self.source(content, **keys)
        return describe(source.model_copy(update={"path": str(self.folder / source.path)}))

    def said(self, words):
        return any(words in warning for warning in self.warnings)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)
