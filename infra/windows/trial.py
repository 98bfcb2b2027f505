"""What `make windows` runs before the quick tests, in the current folder. It needs no wine, so it runs on Windows too.

Any arguments go to the demo, such as `--trajectories 40`.
"""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import xarray as xr

import hydroflow
from hydroflow.store import files

COMMAND = [sys.executable, "-m", "hydroflow"]
PATIENCE_SECONDS = 1800


def command(*arguments):
    print("> hydroflow", *arguments, flush=True)
    subprocess.run([*COMMAND, *arguments], stdin=subprocess.DEVNULL, timeout=PATIENCE_SECONDS, check=True)


def demo(options):
    command("run", "demo", "--workers", "2", "--out", "demo.zarr", *options)
    command("verify", "demo.zarr")
    assert "hydroflow report" in Path("demo.html").read_text("utf-8")
    command("list", ".")


def sweep():
    for changes in ("0,-0.1", "0,-0.2"):  # the second replaces one point, and removes another
        vary = f"streamflow.what_if.volume_change={changes}"
        command("sweep", "my-river", "--trajectories", "20", "--vary", vary, "--out", "drier", "--overwrite")
    command("verify", "drier")


def resume():
    """Kill a run on a cluster once it has written a block. Its workers must end, and its store must be taken up."""
    line = ["run", "my-river", "--trajectories", "400", "--set", "chunk_size=2", "--no-prefect", "--no-report"]
    with subprocess.Popen([*COMMAND, *line, "--workers", "1", "--out", "killed.zarr"], stdin=subprocess.DEVNULL) as run:
        while not any(Path("killed.zarr/streamflow/flow/c").glob("*")):
            assert run.poll() is None, "the run ended before it could be killed"
            time.sleep(0.05)
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert children and not psutil.wait_procs(children, timeout=60)[1], "a process outlived the run"
    assert files.attributes("killed.zarr")["state"] != "complete"
    command(*line, "--out", "killed.zarr")
    command(*line, "--out", "undisturbed.zarr")
    xr.testing.assert_equal(hydroflow.open("killed.zarr"), hydroflow.open("undisturbed.zarr"))


if __name__ == "__main__":
    demo(sys.argv[1:])
    sweep()
    resume()
    print("The demo, the sweep and the resume have passed.")
