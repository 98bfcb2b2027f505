"""CPU seconds for 1000 trajectories of 25 years through the Columbia's 47 dams, on stand-in flows."""

import time

from hydroflow.launch import plan_request
from hydroflow.models.reservoirs.routing import LANES
from hydroflow.running.request import Request

TRAJECTORIES, TARGET_SECONDS = 1000, 3


def main():
    ensemble = plan_request(Request("demo")).plans["reservoirs"].model.ensemble
    ensemble.power(range(1))  # compiles
    start = time.process_time()
    for first in range(0, TRAJECTORIES, LANES):
        ensemble.power(range(first, min(first + LANES, TRAJECTORIES)))
    print(f"reservoirs: {time.process_time() - start:.2f} CPU s (target: at most {TARGET_SECONDS})")


if __name__ == "__main__":
    main()
