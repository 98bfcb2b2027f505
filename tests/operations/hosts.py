"""Machines for a test: Linux namespaces that have no name, no way out and no disk in common.

A host's first process waits on a pipe from the test. When that closes, even because the test was killed, the kernel
ends all of the host's processes, and its links and mounts go with them.
"""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from ops_support import PATIENCE

_START = """
set -e
hostname "$1"; ip link set lo up
mount -t tmpfs -o mode=755 disk "$2"; mkdir "$2/tmp"
printf '127.0.0.1 localhost\\n%s %s\\n' "$3" "$1" >"$2/tmp/hosts"; mount --bind "$2/tmp/hosts" /etc/hosts
echo ready; read -r _
"""
_LISTENING = "0A"
_NAMESPACES = ("--net", "--mount", "--uts", "--ipc", "--pid")


def require(*programs):
    """Skip without root and these programs, or fail where HYDROFLOW_REQUIRE_ROOT is set."""
    lacking = [name for name in ("unshare", "nsenter", "ip", *programs) if not shutil.which(name)]
    if sys.platform != "linux" or os.geteuid() != 0:
        reason = "needs root on Linux"
    elif lacking:
        reason = f"needs {', '.join(lacking)}"
    else:
        reason = subprocess.run(["unshare", *_NAMESPACES, "--fork", "true"], capture_output=True, text=True).stderr
    if reason:
        pytest.fail(reason) if os.environ.get("HYDROFLOW_REQUIRE_ROOT") else pytest.skip(reason)


class Host:
    """Every host has a disk of its own at the same path, `home`. The test sees it at `disk`."""

    def __init__(self, name, address, folder, pid):
        self.name, self.address, self.pid = name, address, pid
        self.home, self._logs, self._started = folder / "home", folder, []
        self.disk = Path(f"/proc/{pid}/root{self.home}")
        self.environment = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
        self.environment |= {
            "HOME": str(self.home),
            "TMPDIR": str(self.home / "tmp"),
            "PREFECT_HOME": str(self.home / "prefect"),
        }

    def start(self, label, *line):
        """Start a program in `home`. It ends with the host."""
        log = self._logs / f"{self.name}-{label}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                self._inside(line), env=self.environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        process.log = log
        self._started.append(process)
        return process

    def run(self, *line, check=True):
        result = subprocess.run(
            self._inside(line),
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=2 * PATIENCE,
        )
        assert not (check and result.returncode), f"{line}:\n{result.stdout}{result.stderr}"
        return result

    def ip(self, words):
        subprocess.run(["nsenter", "--target", str(self.pid), "--net", "ip", *words.split()], check=True)

    def listens(self, port):
        sockets = (line.split() for line in Path(f"/proc/{self.pid}/net/tcp").read_text().splitlines())
        return any(fields[1].endswith(f":{port:04X}") and fields[3] == _LISTENING for fields in sockets)

    def _inside(self, line):
        return ["nsenter", "--target", str(self.pid), *_NAMESPACES, "env", "-C", str(self.home), *map(str, line)]


@contextmanager
def host(name, address, folder):
    (folder / "home").mkdir(exist_ok=True)
    line = ["unshare", *_NAMESPACES, "--fork", "--kill-child", "--mount-proc", "bash", "-c", _START, "host"]
    line += [name, str(folder / "home"), address]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        assert holder.stdout.readline() == "ready\n", f"the host {name} did not start"
        made = Host(name, address, folder, psutil.Process(holder.pid).children()[0].pid)
        try:
            yield made
        finally:
            holder.stdin.close()
            for process in made._started:
                process.wait()


def plug(machine, switch):
    """Link a host to the bridge of `switch`, where the link has the host's name."""
    switch.ip(f"link add {machine.name} type veth peer name eth0 netns {machine.pid}")
    switch.ip(f"link set {machine.name} master lan up")
    machine.ip(f"address add {machine.address}/24 dev eth0")
    machine.ip("link set eth0 up")
