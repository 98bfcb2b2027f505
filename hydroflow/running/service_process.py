"""A process that serves a run, such as its cluster, and that ends with the run however the run ends.

It starts from a module of its own, so the user's script is never imported again. It waits for its standard
input to close, which the system does even for a run that is killed.
"""

import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import psutil

from hydroflow.errors import RunError

_READY = "ready: "
_START_SECONDS = 600
_STOP_SECONDS = 10


class ServiceProcess:
    """Starts at once, in the background. `address` waits until it serves."""

    def __init__(self, name: str, module: str, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self._name, self._address = name, ""
        self._answered = threading.Event()
        self._last_lines: deque[str] = deque(maxlen=5)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path)), **environment},
            start_new_session=True,  # Ctrl-C is for the run, which then stops this
        )
        self._reader = threading.Thread(target=self._listen, name="hydroflow-service", daemon=True)
        self._reader.start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def address(self) -> str:
        self._answered.wait(_START_SECONDS)
        if not self._address:
            from hydroflow.store.credentials import masked  # a service process starts sooner without it

            raise RunError(masked(f"{self._name} did not start. Its last words:\n" + "\n".join(self._last_lines)))
        return self._address

    def stop(self) -> None:
        """Return once it and all of its children have ended."""
        assert self._process.stdin
        self._process.stdin.close()
        self._reader.join(_STOP_SECONDS)  # their output closes with the last of them
        if self._reader.is_alive():
            with suppress(psutil.NoSuchProcess):
                kill(psutil.Process(self._process.pid).children(recursive=True))
            self._process.kill()
        self._process.wait()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            for line in output:
                text = line.decode(errors="replace").rstrip()
                if text.startswith(_READY):
                    self._address = text.removeprefix(_READY)
                    self._answered.set()
                self._last_lines.append(text)
        self._answered.set()


def announce(address: str) -> None:
    """In a service process: tell the run where it serves."""
    print(f"\n{_READY}{address}", flush=True)


def end_with_the_run(clean_up: Callable[[], None] = lambda: None) -> None:
    """In a service process: exit as soon as the run has closed its standard input."""

    def watch() -> None:
        try:
            os.read(sys.stdin.fileno(), 1)
            clean_up()
        finally:
            os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def kill(processes: Sequence[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(processes, timeout=1)
