"""Whether an input is still what it was, told without parsing it."""

import glob
import hashlib
from collections.abc import Sequence
from contextlib import suppress

from hydroflow.errors import InputError
from hydroflow.readers.documents import STAND_IN
from hydroflow.readers.files import find_files
from hydroflow.readers.gauges import gauges_in
from hydroflow.readers.memory import open_held
from hydroflow.readers.network import is_http
from hydroflow.study.source import Source


def joint_digest(digests: Sequence[tuple[str, str]]) -> str:
    """The hash of an input, from each file's name and hash. The names of several count, since they may name sites."""
    return digests[0][1] if len(digests) == 1 else hashlib.sha256(repr(list(digests)).encode()).hexdigest()


def has_digest(folder: str, source: Source, digest: str) -> bool:
    """Whether reading `source` now would record this hash. A stand-in changes only with the code that makes it."""
    if source.path.startswith(STAND_IN):
        return True
    with suppress(InputError):  # reading it will say what is wrong
        if source.in_memory:
            return open_held(source).digest == digest
        files = find_files(folder, source.path)
        if joint_digest([(file.name, file.digest()) for file in files]) == digest:
            return True
        if not any(file.is_store for file in files):  # a compressed table is hashed as it is unpacked
            return joint_digest([(file.name, hashlib.sha256(file.content()).hexdigest()) for file in files]) == digest
    return False


def matched_names(folder: str, source: Source) -> list[str]:
    """The names that an input's hash leaves out.

    Even a lone file that a pattern finds may name its site. In a Zarr store, a file's name says whose values it holds.
    """
    if source.path.startswith(STAND_IN) or source.in_memory or gauges_in(source.path):
        return []
    files = find_files(folder, source.path)
    is_pattern = glob.has_magic(source.path) and not is_http(source.path)
    return [file.name for file in files if is_pattern] + [name for file in files for name in file.members()]
