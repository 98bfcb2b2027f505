"""One run of a schedule, in a folder of stores whose file `latest` names the newest complete one.

Each run reuses that one. A stage with a module `ledger` is also given the table that it carries on from that one.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from types import ModuleType
from typing import Any

from hydroflow.engine.request import Request
from hydroflow.errors import InputError
from hydroflow.paths import file_name
from hydroflow.store import files, replacing
from hydroflow.store.groups import Store
from hydroflow.store.identity import changes
from hydroflow.store.lifecycle import LATEST, intact_place
from hydroflow.store.lock import BusyError, Lock, is_held

_STORE_NAME = re.compile(r"\d{8}T\d{6}Z\.zarr")


def refresh(request: Request, run: Callable[[Request], str], *, keep: int | None = None) -> tuple[str, str]:
    """Bring the folder `request.out` up to date. Returns the outcome, and the store or the reason.

    With `keep`, only so many complete stores are left.
    """
    require_some(keep)
    folder = files.absolute(request.out or f"{file_name(request.load().study.name)}-runs")
    with ExitStack() as held:
        try:
            held.enter_context(Lock(f"{folder}/{LATEST}"))
        except BusyError:
            return "Skipped", "the schedule's last run has not ended"
        outcome, store = _refresh_locked(request, folder, run)
        if keep:
            _remove_older(folder, store.rpartition("/")[2], keep)
        return outcome, store


def require_some(keep: int | None) -> None:
    if keep is not None and keep < 1:
        raise InputError(f"a schedule cannot keep {keep} stores. Give 1 or more.", "--keep")


def _refresh_locked(request: Request, folder: str, run: Callable[[Request], str]) -> tuple[str, str]:
    pointer = f"{folder}/{LATEST}"
    latest = (files.read(pointer) or b"").decode(errors="replace").strip()
    if latest and not _STORE_NAME.fullmatch(latest):
        raise InputError("this is not a schedule's pointer. Move it, or choose another --out.", pointer)
    names = sorted(filter(_STORE_NAME.fullmatch, files.entries(folder)))
    found = {name: files.attributes(f"{folder}/{name}") for name in (latest, *names[-1:]) if name}
    # An unseeded study keeps its first seed, so that its results change only with its inputs.
    seed = next((attributes["seed"] for attributes in found.values() if attributes), None)
    last = f"{folder}/{latest}" if latest and replacing.is_store(found[latest]) else None
    identity = replace(_with_ledgers(request, folder), reuse=last).plan(seed).identity()
    name = next((name for name, stored in found.items() if _is_usable(f"{folder}/{name}", stored, identity)), None)
    if name == latest:
        request.raise_if_checks_failed(f"{folder}/{latest}")
        return "Unchanged", f"{folder}/{latest}"
    if name is None or found[name]["state"] != "complete":
        # Only a new run moves the ledgers on. Else each run would change the next one's inputs.
        if name is None and last:
            _write_ledgers(request, folder, last)
        name = name or _new_name(names)
        overrides = _with_ledgers(request, folder).overrides | {"seed": identity["seed"]}
        run(replace(request, out=f"{folder}/{name}", overrides=overrides, reuse=last))
    request.raise_if_checks_failed(f"{folder}/{name}")  # `latest` keeps naming the last run that passed
    files.write({pointer: f"{name}\n".encode()})
    return "Completed", f"{folder}/{name}"


def _ledgers(request: Request, folder: str) -> Iterator[tuple[str, ModuleType, str]]:
    """Each stage that has one, its module, and its file."""
    for stage in request.load().stages:
        if module := stage.module("ledger"):
            yield stage.name, module, f"{folder}/{stage.name}-issues.csv"


def _with_ledgers(request: Request, folder: str) -> Request:
    kept = {module.KEY: {"path": file} for _, module, file in _ledgers(request, folder) if files.is_file(file)}
    return replace(request, overrides=request.overrides | kept)


def _write_ledgers(request: Request, folder: str, last: str) -> None:
    for stage, module, file in _ledgers(request, folder):
        with suppress(InputError):  # a damaged store must not stop the schedule that would replace it
            if stage in files.attributes(intact_place(last))["stages"]:
                table = module.carried(Store(last).dataset(stage))
                files.write({file: table.to_csv(index=False, lineterminator="\n").encode()})


def _remove_older(folder: str, latest: str, keep: int) -> None:
    """Remove the stores before the last complete ones, with their reports."""
    earlier = sorted(name for name in files.entries(folder) if _STORE_NAME.fullmatch(name) and name < latest)
    kept = 1
    for url in (f"{folder}/{name}" for name in reversed(earlier)):
        if kept < keep:
            kept += files.attributes(url).get("state") == "complete"
        elif not is_held(url):
            files.remove(url.removesuffix(".zarr") + ".html")
            files.remove(url)


def _is_usable(url: str, stored: Mapping[str, Any], identity: Mapping[str, Any]) -> bool:
    """Whether a store is of this very study, and is either whole or can be resumed."""
    if not stored or changes(stored, identity) or stored.get("fingerprints") != identity["fingerprints"]:
        return False
    try:
        return stored["state"] != "complete" or bool(intact_place(url))
    except InputError:
        return False


def _new_name(taken: list[str]) -> str:
    seconds = count(int(datetime.now(UTC).timestamp()))
    names = (f"{datetime.fromtimestamp(second, UTC):%Y%m%dT%H%M%SZ}.zarr" for second in seconds)
    return next(name for name in names if name not in taken)
