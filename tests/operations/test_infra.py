"""What can be checked of infra/ without Docker, Kubernetes or SLURM."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from types import SimpleNamespace

import dask.config
import pytest
import yaml
from ops_support import wait_until

from hydroflow.clusters import jobs
from hydroflow.clusters.named_cluster import named_cluster, unscaled_cluster
from hydroflow.study.cluster import ClusterSection
from hydroflow.study.loading import load_study

INFRA = Path(__file__).resolve().parents[2] / "infra"


def document(name):
    return yaml.safe_load((INFRA / name).read_text())


def test_the_slurm_example_gives_a_job_script(study):
    pytest.importorskip("dask_jobqueue")
    overrides = {"cluster.options.scheduler_options.host": "127.0.0.1"}
    with unscaled_cluster(load_study(str(INFRA / "slurm.toml"), overrides=overrides).study.cluster) as cluster:
        script = cluster.job_script()
    for words in (
        "#SBATCH -p compute",
        "--cpus-per-task=8",
        "-t 01:00:00",
        "--nworkers 8",
        "--nthreads 1",
        "--tls-key",
    ):
        assert words in script
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_compose_publishes_on_loopback_and_authenticates():
    services = document("compose.yaml")["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert ":?" in services["prefect-server"]["environment"]["PREFECT_SERVER_API_AUTH_STRING"]
    for name in ("dask-scheduler", "dask-worker", "prefect-worker"):
        assert services[name]["environment"]["DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION"] == "True"


def test_dask_accepts_the_commands_of_compose_and_kubernetes():
    from distributed.cli import dask_scheduler, dask_worker

    services, cluster = document("compose.yaml")["services"], document("dask-cluster.yaml")["spec"]
    for role, module in (("scheduler", dask_scheduler), ("worker", dask_worker)):
        for line in (shlex.split(services[f"dask-{role}"]["command"]), cluster[role]["spec"]["containers"][0]["args"]):
            assert line[:2] == ["dask", role]
            # Dask passes unknown options on to its preload scripts.
            assert not module.main.make_context(role, line[2:]).params["preload_argv"]


def test_the_image_copies_files_that_exist():
    lines = [line.split() for line in (INFRA / "Dockerfile").read_text().splitlines() if line.startswith("COPY")]
    sources = {source for line in lines for source in line[1:-1]}
    assert all((INFRA.parent / source).exists() for source in sources)
    allowed = (INFRA / "Dockerfile.dockerignore").read_text().split()
    assert sources == {line[1:] for line in allowed if line.startswith("!")}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_secrets_are_made_once_and_kept_private(tmp_path):
    subprocess.run([INFRA / "make-secrets", tmp_path], check=True)
    assert all((tmp_path / secret["file"]).is_file() for secret in document("compose.yaml")["secrets"].values())
    assert not any((tmp_path / name).stat().st_mode & 0o077 for name in (".env", "tls"))
    assert subprocess.run([INFRA / "make-secrets", tmp_path], capture_output=True, check=False).returncode == 2


def test_every_recipe_turns_prefects_analytics_off():
    files = [*INFRA.glob("*.yaml"), *INFRA.parent.glob("docs/**/*.md"), INFRA.parent / "flows/client.py"]
    starts = [line for file in files for line in file.read_text("utf-8").splitlines() if "prefect server start" in line]
    assert starts and all("prefect server start --analytics-off" in line for line in starts)
    for file in ("Dockerfile", "prefect.yaml", "../docs/running.md"):
        assert "DO_NOT_TRACK=1" in (INFRA / file).read_text("utf-8")


@pytest.mark.parametrize("stands", [True, False])
def test_only_a_kubernetes_cluster_that_the_run_created_is_ended_or_scaled(stands, monkeypatch):
    class KubeCluster(AbstractContextManager):
        """A stand-in, which decides as dask-kubernetes 2026.3 does."""

        def __init__(self, name, n_workers, quiet, shutdown_on_close=None, idle_timeout=None):
            given = dask.config.get("kubernetes.shutdown-on-close", override_with=shutdown_on_close)
            self.shutdown_on_close, self.idle_timeout = not stands if given is None else given, idle_timeout

        def scale(self, workers):
            done.append("scaled")

        def __exit__(self, *error):
            done.extend(["deleted"] * self.shutdown_on_close)

    done, options = [], {"name": "shared", "shutdown_on_close": True}
    monkeypatch.setitem(sys.modules, "dask_kubernetes.operator", SimpleNamespace(KubeCluster=KubeCluster))
    section = ClusterSection(kind="kubernetes", workers=2, options=options)
    with dask.config.set({"kubernetes.shutdown-on-close": True}), named_cluster(section) as (cluster, _):
        assert cluster.idle_timeout
    assert done == ([] if stands else ["scaled", "deleted"])


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins for SLURM's commands are shell scripts")
@pytest.mark.parametrize("directive", ["--clusters=far", "-M far"])
def test_jobs_on_another_slurm_cluster_are_asked_for_and_cancelled_there(study, monkeypatch, directive):
    pytest.importorskip("dask_jobqueue")
    scripts = {"sbatch": "echo Submitted batch job 7 on cluster far", "squeue": "echo 7", "scancel": ""}
    for name, text in scripts.items():
        Path(name).write_text(f'#!/bin/sh\necho "$@" >>{name}.asked\n{text}\n')
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{study.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(jobs, "_ASKING_SECONDS", 0)
    options = {"cores": 1, "memory": "1GB", "security": False, "scheduler_options": {"host": "127.0.0.1"}}
    section = ClusterSection(kind="slurm", workers=1, options=options | {"job_extra_directives": [directive]})
    with named_cluster(section):
        wait_until(Path("squeue.asked").exists, "the queue is asked")
    assert "--clusters=far" in Path("squeue.asked").read_text().split()
    assert set(Path("scancel.asked").read_text().splitlines()) == {"--clusters=far 7"}
