"""infra/slurm.toml on a real SLURM of one node, in a namespace that has only loopback."""

import os
import shutil
from pathlib import Path
from sys import executable as python

import hosts
import pytest
from helpers import assert_same_values
from ops_support import DIRECT, exit_code, family, wait_until

import hydroflow

pytestmark = pytest.mark.root

EXAMPLE = Path(__file__).resolve().parents[2] / "infra/slurm.toml"
SMALL = {"trajectories": 12, "chunk_size": 2}
ONE_JOB = {"cluster.workers": 2} | {
    f"cluster.options.{key}": value for key, value in {"cores": 2, "processes": 2, "interface": "lo"}.items()
}
CONFIGURATION = """
ClusterName=test
SlurmctldHost=node(127.0.0.2)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SlurmdParameters=config_overrides
ReturnToService=2
MessageTimeout=60
KillWait=2
NodeName=node NodeAddr=127.0.0.2 CPUs=8 RealMemory=64000
PartitionName=compute Nodes=node State=UP
"""


@pytest.fixture(scope="module")
def node(tmp_path_factory, private_environment):
    hosts.require("munged", "slurmctld", "slurmd", "sbatch")
    with hosts.host("node", "127.0.0.2", tmp_path_factory.mktemp("slurm")) as node:
        node.ip("address add 127.0.0.2/8 dev lo")  # SLURM resolves no name on a machine with only 127.0.0.1
        for name in ("state", "spool"):
            (node.disk / name).mkdir()
        (node.disk / "slurm.conf").write_text(CONFIGURATION.format(home=node.home))
        (node.disk / "munge.key").touch(0o600)
        (node.disk / "munge.key").write_bytes(os.urandom(128))
        node.environment |= {"SLURM_CONF": str(node.home / "slurm.conf")}
        places = [f"--{kind}-file={node.home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        munge = node.start("munge", "munged", "--foreground", "--force", f"--socket={node.home}/munge.socket", *places)
        wait_until((node.disk / "munge.socket").exists, "munge listens", munge)
        daemons = [node.start(name, name, "-D") for name in ("slurmctld", "slurmd")]
        wait_until(lambda: node.run("sinfo", "-ho%T", check=False).stdout == "idle\n", "the node is idle", *daemons)
        yield node


def start_run(node, name, settings):
    words = [word for key, value in (SMALL | ONE_JOB | settings).items() for word in ("--set", f"{key}={value}")]
    return node.start(
        name, python, "-m", "hydroflow", "run", EXAMPLE, "--out", f"{name}.zarr", "--no-prefect", "--no-report", *words
    )


def jobs(node):
    return node.run("squeue", "--noheader", "--format=%i").stdout.split()


def keys(node):
    return list(node.disk.glob(".*/*.pem"))


def test_a_cancelled_job_is_submitted_again_and_nothing_is_left(node, tmp_path):
    (node.disk / "gate").touch()
    driver = start_run(node, "demo", {"cluster.options.worker_extra_args": ["--preload", "gated_worker"]})
    wait_until(lambda: list(node.disk.glob("waiting-*")), "a worker is in a block", driver)
    assert [file.parent.stat().st_mode & 0o077 for file in keys(node)] == [0, 0]
    (first,) = jobs(node)
    node.run("scancel", first)
    wait_until(lambda: set(jobs(node)) - {first}, "another job is submitted", driver)
    (node.disk / "gate").unlink()
    assert exit_code(driver) == 0, driver.log.read_text()
    assert "Traceback" not in driver.log.read_text()
    assert not list(node.disk.glob(".hydroflow*"))
    wait_until(lambda: not jobs(node), "the queue is empty")
    shutil.copytree(node.disk / "demo.zarr", tmp_path / "slurm.zarr")
    local = hydroflow.run(EXAMPLE, tmp_path / "local.zarr", overrides=SMALL, **DIRECT)
    assert_same_values(hydroflow.open(tmp_path / "slurm.zarr"), local)


def test_jobs_that_cannot_start_a_worker_end_the_run(node):
    driver = start_run(node, "broken", {"cluster.options.python": "/bin/false"})
    assert exit_code(driver) == 1, driver.log.read_text()
    assert "3 jobs in a row gave none" in driver.log.read_text()
    assert not [*node.disk.glob("broken.zarr*"), *keys(node)]


def test_a_killed_run_leaves_no_keys(node):
    driver = start_run(node, "killed", {"cluster.options.job_extra_directives": ["--hold"]})
    held = ("squeue", "--noheader", "--states=PENDING", "--format=%i")
    (job,) = wait_until(lambda: node.run(*held).stdout.split(), "a job waits", driver)
    assert keys(node)
    family(driver)[0].kill()  # the first is the run itself
    wait_until(lambda: not list(node.disk.glob(".hydroflow*")), "the keys are gone")
    node.run("scancel", job)
