"""One writer at a time: a file that names its holder, who renews it while alive."""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from hydroflow.errors import InputError, RunError
from hydroflow.store import files

SUFFIX = ".lock"
LEASE_SECONDS = 120.0
_RENEWAL_SECONDS = 15.0
_TAKEN = (409, 412)  # an object store's answers to a write that another is making, or has made
_ATTEMPTS = 50
_WRITING_SECONDS = 2.0  # in which a holder that lives has finished its one write
_OPENING = b'{"token": "'


class BusyError(InputError):
    """A living run holds the lock."""


class Lock:
    """The right to write `url`, held for the length of a `with` block."""

    def __init__(self, url: str) -> None:
        self._url, self._file = url, url + SUFFIX
        self._holder = {
            "token": uuid.uuid4().hex,
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
        }
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, name="hydroflow-lock", daemon=True)

    def __enter__(self) -> Self:
        self._take(self._file)
        self._renewer.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._released.set()
        self._renewer.join()
        try:
            if self._is_mine():
                files.remove(self._file)
        except RunError as fault:
            from hydroflow.log import show_warning  # a refusal comes sooner without it

            show_warning(f"the lock stays, and the next run must be able to remove it. {fault}")

    def confirm(self) -> None:
        """Stop a run that was silent for so long that another took its place."""
        if not self._is_mine():
            raise BusyError("this run lost its lock, so another may be writing here. Run it again.", self._url)

    def _is_mine(self) -> bool:
        return files.read_json(self._file) == self._holder

    def _take(self, file: str) -> None:
        content = json.dumps(self._holder).encode()
        for _ in range(_ATTEMPTS):
            # A write whose answer was lost is sent again, and is then refused because of itself.
            if _create(file, content) or (before := files.read(file)) == content:
                return
            if before is None:
                time.sleep(0.05)
                continue
            holder = files.json_object(before)  # not read again: its holder may just have removed it
            if "token" in holder:
                _refuse_if_alive(file, holder, self._url)
            elif holder or not _OPENING.startswith(before.rstrip(b"\0")[: len(_OPENING)]):
                raise InputError("this is not a hydroflow lock. Move it, or choose another --out.", file)
            else:  # it is being written, or a full disk or a power cut left only its start
                time.sleep(_WRITING_SECONDS)
                if files.read(file) != before:
                    continue
            # Several runs may find the same dead holder. The right to replace it is a lock of its own.
            claim = f"{file}.{holder.get('token', 'empty')[:8]}"
            self._take(claim)
            if files.read(file) == before:
                files.remove(file)
            files.remove(claim)
        raise RunError(f"{file}: the lock can be neither written nor read. Check the storage, and run it again.")

    def _renew(self) -> None:
        while not self._released.wait(_RENEWAL_SECONDS):
            with suppress(RunError):
                if self._is_mine():
                    files.write({self._file: json.dumps(self._holder).encode()})


def require_free(url: str) -> None:
    """Refuse `url` if a living run holds it."""
    if "token" in (holder := files.read_json(url + SUFFIX)):
        _refuse_if_alive(url + SUFFIX, holder, url)


def is_held(url: str) -> bool:
    try:
        require_free(url)
    except BusyError:
        return True
    return False


def unfinished(what: str, url: str) -> InputError:
    """The refusal to read a run, a sweep or a search that has not ended."""
    remedy = "It is still running: wait for it." if is_held(url) else "Run the same command to resume it."
    return InputError(f"this {what} is unfinished. {remedy}", url)


def _create(file: str, content: bytes) -> bool:
    """Write `file` unless it exists, as one step."""
    system, path = files.locate(file)
    with files.faults(file, "write"):
        if files.is_local(file):
            if blocker := next((folder for folder in Path(path).parents if folder.is_file()), None):
                raise InputError("this is a file, not a folder. Choose another --out.", str(blocker))
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        try:
            if files.is_local(file):
                files.patiently(_create_local, Path(path), content)
            else:
                system.pipe_file(path, content, mode="create")
        except OSError as error:
            if not isinstance(error, FileExistsError) and _http_status(error) not in _TAKEN:
                raise
            if system.isdir(path):
                raise InputError("this folder is in the way of the lock. Move it.", file) from None
            return False
    return True


def _http_status(error: OSError) -> int | None:
    """s3fs knows a refused conditional write only by an element of the reply that MinIO leaves out."""
    response = getattr(error.__cause__, "response", None)
    return response.get("ResponseMetadata", {}).get("HTTPStatusCode") if isinstance(response, dict) else None


def _create_local(file: Path, content: bytes) -> None:
    stream = file.open("xb")
    try:
        with stream:
            stream.write(content)
    except OSError:
        file.unlink()
        raise


def _refuse_if_alive(file: str, holder: dict[str, Any], url: str) -> None:
    alive = _is_running(holder)
    if alive or (alive is None and _age(file) < LEASE_SECONDS):
        who = f"process {holder['pid']} on {holder['host']}"
        expiry = "" if alive else f" If it has died, its lock expires within {LEASE_SECONDS:.0f} seconds."
        raise BusyError(f"another run is writing here ({who}). Wait for it, or choose another --out.{expiry}", url)


def _is_running(holder: dict[str, Any]) -> bool | None:
    """Whether the holder's process lives, where this machine can tell."""
    if holder.get("machine") != _machine():
        return None
    try:
        process = psutil.Process(holder["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        return True if abs(process.create_time() - holder["born"]) < 1 else None
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None


def _age(file: str) -> float:
    system, path = files.locate(file)
    with files.faults(file, "read"):
        try:
            return float(time.time() - system.modified(path).timestamp())
        except FileNotFoundError:
            return LEASE_SECONDS


def _machine() -> str:
    """Where a process id means the same process: containers may share a host name."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}"
