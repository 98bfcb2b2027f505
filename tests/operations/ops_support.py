"""Processes, waits and hooks that the tests of running share."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

PATIENCE = 300
BLOCKS = 6
STUDY = """
seed = 1
trajectories = 12
years = 4
chunk_size = 2

[streamflow]
record = { path = "flows.csv", unit = "m3/s" }
"""
DIRECT = {"workers": 0, "prefect": False, "report": False}
WHOLE = DIRECT | {"overrides": {"chunk_size": 12}}  # one block, since each chunk costs several requests to S3
IDLE_DASK = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
}


def wait_until(condition, what, *processes):
    """On a machine with more work than cores, the wait is longer in proportion."""
    waited, last = 0.0, time.monotonic()
    while not (result := condition()):
        now = time.monotonic()
        waited, last = waited + (now - last) / max(1, psutil.getloadavg()[0] / psutil.cpu_count()), now
        assert waited < PATIENCE, f"gave up waiting until {what}"
        for process in processes:
            assert process.poll() is None, f"a process ended before {what}:\n{process.log.read_text()}"
        time.sleep(0.1)
    return result


def exit_code(process):
    wait_until(lambda: process.poll() is not None, f"the process of {process.log} ends")
    return process.returncode


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def family(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def living(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


@contextmanager
def background(log, *arguments, cwd=None, env=None):
    """Run `python ARGUMENTS` with its output in `log`, and end it and its children afterwards."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as in a shell's background job; children would inherit it
        signal.signal(signal.SIGINT, signal.default_int_handler)
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=cwd or log.parent,
            env=os.environ | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    process.log = log
    try:
        yield process
    finally:
        children = family(process) if process.poll() is None else []
        process.kill()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        process.wait()


def chunk_times(store, array="streamflow/flow"):
    """When each chunk of an array was written."""
    chunks = (file for file in (store / array / "c").rglob("*") if file.is_file() and file.name.isdigit())
    return {file: file.stat().st_mtime_ns for file in chunks}


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}
