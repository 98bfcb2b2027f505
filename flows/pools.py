"""What a submitted run needs on the Prefect server: a pool, a deployment and a queue of bounded width."""

from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any
from uuid import UUID

import httpx
from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import StateType, WorkPool, WorkPoolStatus
from prefect.client.schemas.responses import DeploymentResponse
from prefect.events.actions import ChangeFlowRunState
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture
from prefect.events.schemas.events import ResourceSpecification
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound
from prefect.types.entrypoint import EntrypointType

from hydroflow.errors import InputError

DEFAULT_POOL = "hydroflow"
QUEUE = "hydroflow"
RUNS_AT_ONCE = 2  # each starts a worker on every core, unless it has a scheduler
SILENT_SECONDS = 600  # a living run sends a heartbeat every 180


def choose_pool(client: SyncPrefectClient, asked: str | None, warn: Callable[[str], None]) -> WorkPool:
    pools = {pool.name: pool for pool in client.read_work_pools() if pool.type != "prefect-agent"}
    name = asked or (next(iter(pools)) if len(pools) == 1 else DEFAULT_POOL)
    if name not in pools:
        others = f", or choose from {', '.join(pools)} with --pool" if pools else ""
        remedy = f"Start it with `prefect worker start --pool {name} --type process`{others}."
        raise InputError(f"the Prefect server has no work pool '{name}'. {remedy}")
    if pools[name].status != WorkPoolStatus.READY:
        warn(f"the work pool '{name}' has no worker at work. The run will wait for one.")
    return pools[name]


def queue_run(
    client: SyncPrefectClient, flow: Flow[..., Any], pool: WorkPool, name: str, parameters: dict[str, Any]
) -> UUID:
    """Queue a run of `flow` on `pool`, and return its id."""
    deployment = _deployment(client, flow, pool.name)
    queue = None
    # A limit or a queue that the user has chosen is left as it is.
    if pool.concurrency_limit is None and deployment.work_queue_name in (None, "default"):
        queue = QUEUE
        with suppress(ObjectAlreadyExists):
            client.create_work_queue(QUEUE, concurrency_limit=RUNS_AT_ONCE, work_pool_name=pool.name)
    _free_places_of_dead_runs(client, deployment.id)
    return client.create_flow_run_from_deployment(
        deployment.id, parameters=parameters, name=name, work_queue_name=queue
    ).id


def _deployment(client: SyncPrefectClient, flow: Flow[..., Any], pool: str) -> DeploymentResponse:
    """The deployment named for `pool`. One that exists is kept, with the image and variables it was given."""
    try:
        return client.read_deployment_by_name(f"{flow.name}/{pool}")
    except ObjectNotFound:
        deployment: Any = flow.to_deployment(pool, work_pool_name=pool, entrypoint_type=EntrypointType.MODULE_PATH)
        return client.read_deployment(deployment.apply())


def _free_places_of_dead_runs(client: SyncPrefectClient, deployment: UUID) -> None:
    """A run that is killed with its worker stays `Running`, and would keep its place in the queue for ever."""
    trigger = EventTrigger(
        match=ResourceSpecification({"prefect.resource.id": "prefect.flow-run.*"}),
        match_related=ResourceSpecification({"prefect.resource.id": f"prefect.deployment.{deployment}"}),
        after={"prefect.flow-run.heartbeat"},
        expect={"prefect.flow-run.*"},
        for_each={"prefect.resource.id"},
        posture=Posture.Proactive,
        within=timedelta(seconds=SILENT_SECONDS),
    )
    crash = ChangeFlowRunState(
        name="Crashed",
        state=StateType.CRASHED,
        message="The run fell silent. Submit it again to resume it.",
        force=False,
    )
    name = f"hydroflow: end the silent runs of {deployment}"
    with suppress(httpx.HTTPStatusError):  # an account may lack the right to automations
        if not client.read_automations_by_name(name):
            client.create_automation(AutomationCore(name=name, trigger=trigger, actions=[crash]))
