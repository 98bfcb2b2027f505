"""Writing a file whole or not at all."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydroflow.errors import InputError
from hydroflow.store import files


@contextmanager
def replacing(file: str) -> Iterator[Path]:
    """A local path to write to. It becomes `file`, a path or a URL, if the body ends without an error."""
    url = files.absolute(file)
    (system, path), local = files.locate(url), files.is_local(url)
    target = Path(path)
    if local and target.is_dir():
        raise InputError("this is a folder. Name a file with -o.", file)
    if local and (blocking := next(filter(Path.is_file, target.parents), None)):
        raise InputError(f"{blocking} is a file, not a folder. Choose another -o.", file)
    if local and any((folder / files.METADATA).is_file() for folder in target.parents):
        raise InputError("this lies inside a store, which is never changed. Choose another -o.", file)
    with files.faults(file, "write"):
        if local:
            target.parent.mkdir(parents=True, exist_ok=True)
        with _beside(target) if local else tempfile.TemporaryDirectory() as folder:
            draft = Path(folder) / target.name
            yield draft
            if local:
                files.patiently(draft.replace, target)
            else:
                system.put_file(str(draft), path)


@contextmanager
def _beside(target: Path) -> Iterator[Path]:
    """A folder with the rights of the target's own. On Windows, a file made in a private one stays private."""
    folder = target.with_name(f".hydroflow-{uuid.uuid4().hex[:12]}")
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
