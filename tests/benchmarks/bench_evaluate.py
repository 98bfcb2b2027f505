"""What one candidate of `evaluate` costs: one dam with revenue, on 100 trajectories of 25 years."""

import itertools

from measure import cpu_seconds, floor_seconds, report

import hydroflow

CANDIDATES = 20
LAKE = {
    "sites": ["main_stem_m3s"],
    "full_storage": "900 hm3",
    "turbine_flow": "120 m3/s",
    "head": "60 m",
    "release": {"flow": "40 m3/s"},
}
STUDY = {"extends": "my-river", "reservoirs": {"dams": {"lake": LAKE}}, "revenue": {"price": 50, "discount_rate": 0.06}}


def main():
    model, flows = hydroflow.prepare(STUDY, trajectories=100), itertools.count(30, 0.1)

    def candidates(results):
        for flow in itertools.islice(flows, CANDIDATES):
            model.evaluate({"reservoirs.dams.lake.release.flow": f"{flow} m3/s"}, results)

    for name, results, target in (
        ("a candidate's revenue", ["revenue/pv_revenue"], 0.012),
        ("with a summary of its dam", ["revenue/pv_revenue", "reservoirs/yearly_reliability"], 0.02),
    ):
        seconds = cpu_seconds(lambda results=results: candidates(results)) / CANDIDATES
        report(f"{name}: {1000 * seconds:.0f} ms of CPU", seconds / floor_seconds(), "floors", at_most=target)


if __name__ == "__main__":
    main()
