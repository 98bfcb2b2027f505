"""What can be checked of infra/ without Docker, Kubernetes or SLURM."""

import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from hydroflow.clusters.named_cluster import unscaled_cluster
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
