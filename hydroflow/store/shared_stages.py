"""Stages that the points of a sweep share. Each is stored once, and the other points name the store that holds it."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from hydroflow.errors import InputError
from hydroflow.store import files

ATTRIBUTE = "borrowed"  # of a store's root: by stage, the name of the store beside it that holds the stage
POINT_NAME = re.compile(r"point-(\d+)\.zarr")


def owners(url: str, root: Mapping[str, Any]) -> dict[str, str]:
    """Where each stage lies that the store at `url`, with the attributes `root`, does not hold itself."""
    folder, names = url.rpartition("/")[0], root.get(ATTRIBUTE) or {}
    return {stage: f"{folder}/{name}" for stage, name in names.items() if POINT_NAME.fullmatch(str(name))}


def borrowers(stores: Iterable[str]) -> dict[str, dict[str, list[str]]]:
    """By the store that lends them, and by each that borrows: the stages."""
    found: dict[str, dict[str, list[str]]] = {}
    for url in stores:
        for stage, lender in owners(url, files.attributes(url)).items():
            found.setdefault(lender, {}).setdefault(url, []).append(stage)
    return found


def redirect(url: str, stages: Iterable[str], lender: str) -> None:
    """Let the point at `url` find these stages in another store beside it."""
    names = files.attributes(url)[ATTRIBUTE] | dict.fromkeys(stages, lender.rpartition("/")[2])
    files.annotate(url, {ATTRIBUTE: names})


def require_lent(url: str, root: Mapping[str, Any]) -> None:
    """Refuse a point whose shared stages are gone, or are no longer those that it was computed from."""
    for stage, lender in owners(url, root).items():
        found = files.attributes(f"{lender}/{stage}")
        if (found.get("state"), found.get("fingerprint")) != ("complete", root["fingerprints"][stage]):
            problem = f"this point of a sweep shares its {stage} stage with {lender}, which is missing or has changed."
            raise InputError(f"{problem} Keep the sweep's folder together, or run the sweep again.", url)
