"""Named studies, river systems and published tables that ship with hydroflow."""

from pathlib import Path

PREFIX = "catalog:"
FOLDER = Path(__file__).resolve().parent


def studies() -> dict[str, Path]:
    """The file of each named study."""
    return {file.stem: file for file in sorted((FOLDER / "studies").glob("*.toml"), key=lambda f: f.stem)}


def file(reference: str) -> Path:
    """The file behind a reference such as "catalog:tables/name.csv"."""
    return FOLDER / reference.removeprefix(PREFIX)


def holds(path: Path) -> bool:
    return path.resolve().is_relative_to(FOLDER)
