"""The jobs of a queue. dask-jobqueue submits each once, so here one that has ended is replaced."""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_ROUND_SECONDS = 1.0
_ASKING_SECONDS = 10.0  # between questions to the queue, which is shared with other users
_RESTART_SECONDS = 15.0  # in which a job may start its own lost workers again
_MOST_FALSE_STARTS = 3


@dataclass
class _Place:
    """One of the jobs that the run keeps in the queue."""

    name: str
    last_seen: float | None = None  # when it last had a worker
    false_starts: int = 0  # the jobs in a row that ended before they had one
    reason: str = ""  # of the last of those


class Jobs:
    """Keeps up the number of a dask-jobqueue cluster's jobs, from a thread of its own."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._places: list[_Place] = []
        self._names = (f"hydroflow-{number}" for number in itertools.count())
        self._asked = time.monotonic()
        self._closed = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="hydroflow-jobs", daemon=True)

    def submit(self, workers: int) -> str:
        """Submit enough jobs for so many workers. Returns the queue's refusal, if there is one."""
        self._cluster.scale(workers)
        self._cluster.sync(self._settle)
        self._places = [_Place(name) for name in self._cluster.worker_spec]
        refusal = next((job.refusal for job in self._cluster.workers.values() if job.refusal), "")
        if not refusal:
            self._keeper.start()
        return refusal

    def failure_reason(self) -> str:
        """Why no more jobs will be submitted, if that is so."""
        if any(place.false_starts < _MOST_FALSE_STARTS for place in self._places):
            return ""
        remedy = "Read the jobs' output, and check cluster.options and that the nodes can reach this machine."
        return f"{_MOST_FALSE_STARTS} jobs in a row gave none ({self._places[0].reason}). {remedy}"

    def close(self) -> None:
        self._closed.set()
        if self._keeper.is_alive():
            self._keeper.join()

    def _keep(self) -> None:
        while not self._closed.wait(_ROUND_SECONDS):
            for place in self._ended():
                job = self._cluster.workers.get(place.name)
                if place.last_seen is None:
                    place.false_starts += 1
                    place.reason = job and (job.refusal or f"job {job.job_id} ended at its start")
                else:
                    place.false_starts = 0
                self._cluster.sync(self._replace, place)

    def _ended(self) -> list[_Place]:
        """The places whose job has lost its workers for good, or has left the queue."""
        now, workers = time.monotonic(), self._cluster.sync(self._worker_names)
        with_workers = workers | {name.rpartition("-")[0] for name in workers}  # a job's workers are NAME-0, NAME-1...
        empty = []
        for place in self._places:
            if place.name in with_workers:
                place.last_seen = now
            elif place.false_starts < _MOST_FALSE_STARTS:
                empty.append(place)
        ended = [place for place in empty if place.last_seen and now > place.last_seen + _RESTART_SECONDS]
        if ended or not empty or now < self._asked + _ASKING_SECONDS:
            return ended
        self._asked, jobs = now, dict(self._cluster.workers)
        ids = {place.name: jobs[place.name].job_id for place in empty if place.name in jobs}
        queued = _still_queued(self._cluster, list(filter(None, ids.values())))
        return [place for place in empty if ids.get(place.name) not in queued]

    # These run in the cluster's event loop, which owns its state.

    async def _worker_names(self) -> set[str]:
        return {str(worker.name) for worker in self._cluster.scheduler.workers.values()}

    async def _settle(self) -> None:
        await self._cluster  # submits and cancels jobs until they match its `worker_spec`

    async def _replace(self, place: _Place) -> None:
        del self._cluster.worker_spec[place.name]
        if place.false_starts < _MOST_FALSE_STARTS:
            # Under a new name, since Dask cancels the job of a lost worker's name some time later.
            place.name, place.last_seen = next(self._names), None
            self._cluster.worker_spec[place.name] = self._cluster.new_spec
        await self._settle()


def _other_slurm_cluster(header: str) -> list[str]:
    """The option for SLURM's commands, if jobs go to another cluster. There their ids name other jobs."""
    in_header = re.findall(r"^#SBATCH(?:\s.*)?\s(?:-M\s*|--clusters?[=\s]+)([^\s#]+)", header, re.MULTILINE)
    name = os.environ.get("SBATCH_CLUSTERS") or "".join(in_header[-1:]).strip("\"'")
    return [f"--clusters={name}"] if name else []


def _still_queued(cluster: Any, ids: Sequence[str]) -> set[str]:
    """Those of the jobs that may be waiting or running. Only SLURM is asked, and silence ends no job."""
    sbatch = shutil.which("sbatch") if cluster.job_cls.submit_command == "sbatch" else None
    if not sbatch or not ids:
        return set(ids)
    line = [str(Path(sbatch).with_name("squeue")), "--noheader", "--format=%i", f"--jobs={','.join(ids)}"]
    line += _other_slurm_cluster(cluster.job_header)
    try:
        answer = subprocess.run(line, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=30, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return set(ids)
    return set(answer.stdout.split()) if answer.returncode == 0 or "Invalid job id" in answer.stderr else set(ids)


def noting_refusals(job_class: Any) -> type:
    """A job that notes why it could not be submitted. One that raises leaves its cluster unable to close."""
    from distributed.core import Status

    class Job(job_class):  # type: ignore[misc]
        refusal = ""

        async def start(self) -> None:
            if self.submit_command == "sbatch":
                self.cancel_command = " ".join(
                    [job_class.cancel_command, *map(shlex.quote, _other_slurm_cluster(self.job_header))]
                )
            try:
                await super().start()
            except (OSError, RuntimeError, ValueError) as error:
                self.refusal = " ".join(str(error).split())
                self.status = Status.running

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # its cluster insists on that when it closes

    return Job
