"""Local paths as users write them."""

import os
from pathlib import Path


def home_expanded(path: str) -> Path:
    """As in a shell: a `~` that names no user's home is part of the name. `Path.expanduser` would raise."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
