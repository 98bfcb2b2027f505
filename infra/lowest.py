"""Print the lowest versions that pyproject.toml allows, as constraints for pip. `make lowest` installs them."""

import re
import tomllib
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"


def lowest(requirement: str) -> str:
    """`dask[array]>=2026.1,<2027` gives `dask==2026.1`."""
    match = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
    if not match:
        raise SystemExit(f"{PROJECT}: {requirement!r} has no lower bound. Write it as NAME>=VERSION.")
    return f"{match[1]}=={match[2]}"


if __name__ == "__main__":
    for requirement in tomllib.loads(PROJECT.read_text("utf-8"))["project"]["dependencies"]:
        print(lowest(requirement))
