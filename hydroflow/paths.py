"""Local paths as users write them."""

import os
import re
import zlib
from pathlib import Path

_NEVER_IN_A_NAME = r"[/\\\x00-\x1f]|::"  # fsspec reads the last as a chain of URLs
_NOT_ON_WINDOWS = r'|[<>:"|?*]|^(?=(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$))'
_LONGEST_NAME = 190  # bytes, which leaves room for the endings of locks and drafts


def home_expanded(path: str) -> Path:
    """As in a shell: a `~` that names no user's home is part of the name. `Path.expanduser` would raise."""
    if os.name == "nt" and not re.match(r"~([/\\]|$)", path):  # there, any name would pass for a user's
        return Path(path)
    return Path(os.path.expanduser(path))  # noqa: PTH111


def file_name(text: str) -> str:
    """A user's text, such as a study's name, as the start of the name of one file in the working folder."""
    name = re.sub(_NEVER_IN_A_NAME + _NOT_ON_WINDOWS * (os.name == "nt"), "_", text, flags=re.IGNORECASE)
    name = name if name == text else name.lstrip(".")  # which would hide it
    if len(spelled := name.encode(errors="replace")) > _LONGEST_NAME:
        return f"{spelled[: _LONGEST_NAME - 9].decode(errors='ignore')}-{zlib.crc32(spelled):08x}"
    return name
