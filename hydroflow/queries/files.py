"""Writing a file whole or not at all."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import fsspec

from hydroflow.errors import InputError


@contextmanager
def replacing(file: str) -> Iterator[Path]:
    """A local path to write to. It becomes `file`, a path or a URL, if the body ends without an error."""
    try:
        system, path = fsspec.url_to_fs(file)
    except (ValueError, ImportError) as error:
        raise InputError(f"this kind of URL cannot be written ({error}). Give a path.", file) from None
    local, target = "file" in system.protocol, Path(path)
    try:
        if local:
            target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".hydroflow-", dir=target.parent if local else None) as folder:
            draft = Path(folder) / target.name
            yield draft
            if local:
                draft.replace(target)
            else:
                system.put_file(str(draft), path)
    except OSError as error:
        raise InputError(f"cannot write this file ({error.strerror or error}). Choose another with -o.", file) from None
