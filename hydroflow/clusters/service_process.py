"""A process that serves a run, such as its cluster, and that ends with the run however the run ends.

It starts from a module of its own, so the user's script is never imported again. It lives until the run's process
ends or puts a mark in its folder. It reads no pipe and needs no signal: on Windows a thread that waits on a pipe can
hang the import of NumPy, and the only signal kills at once.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, TextIO

import psutil

from hydroflow.errors import InputError, RunError
from hydroflow.paths import home_expanded

_READY = "ready: "
_MARK = "stop"
_RUN_VARIABLE = "HYDROFLOW_SERVED_RUN"  # the run's process id, and the folder
_START_SECONDS = 600
_STOP_SECONDS = 10
_POLL_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 0.5


class ServiceProcess:
    """Starts at once, in the background. `address` waits until it serves.

    It has a private `folder` under `within`, which goes when it ends. What it prints is added to the file `log`.
    """

    def __init__(
        self,
        name: str,
        module: str,
        arguments: Sequence[str],
        environment: Mapping[str, str],
        *,
        within: str | Path | None = None,
        log: str | None = None,
    ) -> None:
        self._name, self._address = name, ""
        self._answered = threading.Event()
        self._last_lines: deque[str] = deque(maxlen=5)
        copy = _open_log(log) if log else None
        self.folder = Path(tempfile.mkdtemp(prefix=".hydroflow-", dir=within))
        own = {
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            "PYTHONIOENCODING": "utf-8",
            _RUN_VARIABLE: f"{os.getpid()} {self.folder}",  # on Windows its parent is a launcher, not the run
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, **own, **environment},
            **_apart_from_ctrl_c(),
        )
        self._reader = threading.Thread(target=self._listen, args=[copy], name="hydroflow-service", daemon=True)
        self._reader.start()

    def address(self) -> str:
        deadline = time.monotonic() + _START_SECONDS
        while not self._answered.wait(_POLL_SECONDS) and time.monotonic() < deadline:
            pass  # on Windows, Ctrl-C does not end a wait
        if not self._address:
            from hydroflow.store.credentials import masked  # a service process starts sooner without it

            raise RunError(masked(f"{self._name} did not start. Its last words:\n" + "\n".join(self._last_lines)))
        return self._address

    def stop(self) -> None:
        """Return once it and all of its children have ended."""
        with suppress(OSError):
            (self.folder / _MARK).touch()
        self._reader.join(_STOP_SECONDS)  # their output closes with the last of them
        if self._reader.is_alive():
            with suppress(psutil.NoSuchProcess):
                kill(psutil.Process(self._process.pid).children(recursive=True))
            self._process.kill()
        self._process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def kill(self) -> None:
        """As `stop`, but at once, for one that has no children and nothing to tidy."""
        self._process.kill()
        self.stop()

    def _listen(self, copy: TextIO | None) -> None:
        assert self._process.stdout
        with self._process.stdout as output, suppress(OSError), copy or nullcontext():
            for line in output:
                text = line.decode(errors="replace").rstrip()
                if text.startswith(_READY):
                    self._address = text.removeprefix(_READY)
                    self._answered.set()
                self._last_lines.append(text)
                if copy:
                    with suppress(OSError):  # a full disk must not stop the reading
                        print(text, file=copy, flush=True)
        self._answered.set()


def _open_log(file: str) -> TextIO:
    try:
        return home_expanded(file).open("a", encoding="utf-8")
    except OSError as error:
        raise InputError(f"this log cannot be written ({error.strerror}). Choose another file.", file) from None


def _apart_from_ctrl_c() -> dict[str, Any]:
    """Ctrl-C is for the run, which then stops its services."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"process_group": 0}


def announce(address: str) -> None:
    """In a service process: tell the run where it serves."""
    print(f"\n{_READY}{address}", flush=True)


def end_with_the_run(clean_up: Callable[[], None] = lambda: None) -> str:
    """In a service process: exit as soon as the run has ended or wants it no more. Returns the process's folder."""
    pid, _, folder = os.environ[_RUN_VARIABLE].partition(" ")

    def watch() -> None:
        try:
            with suppress(psutil.NoSuchProcess):
                run, pause = psutil.Process(int(pid)), pauses(_POLL_SECONDS)
                while not Path(folder, _MARK).exists() and _lives(run):
                    time.sleep(next(pause))
            clean_up()
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    return folder


def pauses(shortest: float) -> Iterator[float]:
    """The seconds between looks at something. They grow with the wait, so that a long one costs little work."""
    start = time.monotonic()
    while True:
        yield min(shortest + (time.monotonic() - start) / 100, _LONGEST_PAUSE_SECONDS)


def _lives(process: psutil.Process) -> bool:
    # Windows has no zombies, and lists every process to give the status of one.
    return bool(process.is_running() and (psutil.WINDOWS or process.status() != psutil.STATUS_ZOMBIE))


def kill(processes: Sequence[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):  # Windows denies access to one that is ending
            process.kill()
    psutil.wait_procs(processes, timeout=1)


if __name__ == "__main__":  # a service that only keeps a folder
    end_with_the_run()
    threading.Event().wait()
