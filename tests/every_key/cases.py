"""The changes that do not follow from a key's type, and the keys that are not meant to change an array.

Any other key is changed where the first of `STUDIES` writes it, or else where the first leaves it to its default.
"""

from dataclasses import dataclass, field

STUDIES = [
    *(
        "monthly",
        "layout",
        "flows",
        "extended",
        "traces",
        "climate",
        "weather",
        "grid",
        "dams",
        "rule",
        "pools",
        "own_files",
        "wind",
        "hours",
    ),
    *("grid_limits", "must_run", "replay", "fitted", "fleet", "charged", "plant", "sales", "dam_sales"),
    *(
        "project",
        "loan",
        "credit",
        "price_process",
        "one_dam_sales",
        "dam_project",
        "fuels",
        "fuel_sweeps",
        "fuel_records",
        "waiting",
        "calibrating",
        "catchment",
        "catchment_sites",
        "outlook",
        "exports",
    ),
    *("market", "market_design", "follow_price"),
]
DERIVED = object()


@dataclass(frozen=True)
class Case:
    value: object = DERIVED
    study: str | None = None
    place: str | None = None  # where the key has a `*` and the first place will not do
    changes: str = "arrays"  # as `running.effect` names it
    refusal: str | None = None  # a pattern of the message
    why: str = ""  # the reason that no array changes
    also: dict = field(default_factory=dict)  # what must change with it for the study to stay valid
    calibrates: bool = False  # the result is that of `hydroflow calibrate`, and not of a run


def label(value, why="It names something, and converts nothing.", **more):
    return Case(value, changes="words", why=why, **more)


def idle(value, why, **more):
    return Case(value, changes="nothing", why=why, **more)


def refused(value, refusal, **more):
    return Case(value, refusal=refusal, **more)


def steers_the_fit(value, **more):
    return Case(value, "calibrating", calibrates=True, **more)


def on_cluster(value, **also):
    others = {f"cluster.{key}": each for key, each in also.items()}
    return idle(value, "It says where the blocks are computed.", study="monthly", also=others)


CASES = {
    "name": idle("other", "It names the store."),
    "description": idle("Another.", "It heads the report."),
    "caveats": idle(["The record is short."], "They stand beside the answer."),
    "chunk_size": idle(1, "It only cuts the work into blocks."),
    "store_daily": idle(False, "It only leaves the daily series out of the store."),
    "outlook.forecast.sites": Case(["lower"]),
    "outlook.hindcast_years": Case([2001, 2001], also={"outlook.hindcast": True}),
    "outlook.targets.*.dam": Case("lower"),
    "outlook.targets.*.above": Case("5%"),
    "outlook.targets.*.below": Case("100%"),
    "outlook.targets.*.by": Case("02-02"),
    "outlook.targets.*.on": Case("02-02"),
    "streamflow.blend_days": Case(study="flows"),
    "streamflow.record.path": Case("other/months.csv"),
    "streamflow.record.unit": Case("cfs"),
    "streamflow.record.columns": Case(["upper"]),
    "streamflow.record.missing": Case([123]),
    "streamflow.record.timezone": Case("Europe/Vienna", "wind", "wind.record.timezone"),
    # The file is read well without these, so a false statement of its layout must stop the run.
    "streamflow.record.area": refused("250 km2", "area"),
    "streamflow.record.value": Case("lower"),
    "streamflow.record.where": refused({"place": "a"}, "place"),
    "streamflow.record.sheet": Case("second", "layout"),
    "streamflow.record.separator": refused(";", "no rows"),
    "streamflow.record.header": refused(500, "line 500"),
    "streamflow.record.date_columns": refused(["when"], "when"),
    "streamflow.record.date_format": refused("%d.%m.%Y", "%d.%m.%Y"),
    "streamflow.record.water_year_start": Case(10),
    "streamflow.record.site_column": refused("place", "place"),
    "streamflow.record.date_order": refused("mdy", "too short|whole year", study="layout"),
    "streamflow.record.decimal": refused(",", "decimal mark"),
    "streamflow.record.encoding": refused("utf-32", "not valid utf-32"),
    "streamflow.donor_years": Case([1990, 1993]),
    "streamflow.traces.member": refused("run", "run"),
    "climate.observed.region": refused("south", "none of its regions"),
    "climate.projections.region": refused("south", "none of its regions"),
    "climate.projections.generation": Case("a_gwh", changes="checks", why="It is never read, and a warning says so."),
    "climate.correct_bias": Case(study="climate"),
    "streamflow.what_if.precipitation_change": Case(study="catchment"),
    "wind.exclude": Case([["2000-04-01", "2000-04-08"]]),
    "reservoirs.dams.*.release.balance_with": refused("upper", "with itself", study="pools"),
    "reservoirs.dams.*.release.tiers.*.at": Case("upper", "pools"),
    "reservoirs.dams.*.turbines_take_min_flow": Case(study="pools"),
    "reservoirs.dams.*.sites": Case(["upper"], "rule"),
    "oversupply.horizon_days": Case(1),
    "oversupply.observed_wind.year": Case(changes="checks", why="The cases of wind are only compared with it."),
    "oversupply.observed_wind.capacity": Case(changes="checks", why="The cases of wind are only compared with it."),
    "lcoe.plants.*.latitude": label(40.0, "It places the site on the map."),
    "lcoe.plants.*.longitude": label(5.0, "It places the site on the map."),
    "calibration.fit_years": steers_the_fit([1998, 1999]),
    "calibration.parameters.*.keys": steers_the_fit("oversupply.low_load_share"),
    "calibration.parameters.*.between": steers_the_fit([0.1, 0.3]),
    "calibration.parameters.*.left_open": idle(True, "It only places the other sets of a fit."),
    "calibration.weights.exports": Case(3.0, "exports", calibrates=True),
    "replay.exports.record": Case(changes="tables", why="The model's exports are only compared with it."),
    "replay.exports.shortfall": Case(changes="tables", why="It only chooses the hours that are compared."),
    "replay.exports.optional": idle(True, "It only matters where the record cannot be used."),
    "calibration.learn": steers_the_fit(["upper"]),
    "calibration.generations": steers_the_fit(3),
    **{
        f"calibration.weights.{name}": steers_the_fit(3.0)
        for name in ("outflow", "spill", "hydro", "storage", "curtailment", "timing")
    },
    "calibration.fitted.years": Case([1999, 2000]),
    "calibration.fitted.checksums": Case([["reservoirs.usable_turbine_share", "0"]]),
    "calibration.fitted.other_sets": Case([{"reservoirs.usable_turbine_share": 0.3}]),
    "cluster.kind": on_cluster("slurm", workers=2),
    "cluster.workers": on_cluster(3),
    "cluster.wait_seconds": on_cluster(5),
    "cluster.options": on_cluster({"cores": 2}, kind="slurm", workers=2),
    "cluster.memory_limit": on_cluster("2GB"),
    "cluster.dashboard_port": on_cluster(0),
    "cluster.log": on_cluster("dask.log"),
    "streamflow.traces.site": label("lower"),
    "climate.observed.runoff": Case("b_mm"),
    "climate.observed.generation": Case("b_gwh"),
    "climate.observed.precipitation": Case("rain_b_mm"),
    "climate.observed.temperature": Case("air_b_degc"),
    "climate.projections.runoff": Case("b_mm"),
    "climate.projections.precipitation": Case("rain_b_mm"),
    "climate.projections.temperature": Case("air_b_degc"),
    "climate.groups": Case({"all": ["north"]}),
    "reservoirs.control_point.at": Case("upper"),
    "reservoirs.inflow_years": Case([1999, 2000]),
    "reservoirs.dams.*.downstream": Case(None),
    "oversupply.currency": label("EUR"),
    "lcoe.currency": label("EUR"),
    "lcoe.price_year": label(2020),
    "lcoe.base_interest_rate": Case(0.07),
    "lcoe.plants.*.name": label("The sluice"),
    "design.economics.currency": label("EUR"),
    "design.economics.price_year": label(2020),
    "design.economics.construction": Case(3),
    "design.economics.construction.spending": Case([0.3, 0.7]),
    "reservoirs.dams.*.follow_price": Case(study="follow_price"),
    "market.years": Case([2021, 2021]),
    "market.currency": label("EUR"),
    "market.energy": Case("design", also={"market.dams": None}),
    "market.appraise": Case(["solar"]),
    "revenue.currency": label("EUR"),
    "revenue.energy": Case("design", "dam_sales"),
    "revenue.contract.settle": Case(study="price_process"),
    "feasibility.currency": label("EUR"),
    "feasibility.capex": Case(1e8),
    "feasibility.capex.*.weight": Case(0.3, also={"feasibility.capex.1.weight": 0.7}),
    "feasibility.construction": Case(3),
    "feasibility.schedules.*.spending": Case([0.3, 0.7]),
    "feasibility.capex.*.scenarios": Case([65.0, "rising"], "project", "feasibility.tariff.scenarios"),
    "feasibility.lockup": Case(5.0, "credit"),
    "feasibility.merchant_dscr": Case(9.0, "credit"),
    "feasibility.dams": Case(study="dam_project"),
    "feasibility.accepted_risk": Case(changes="checks", why="It is the limit by which the results are judged."),
    "options.prices.*.process": Case(study="fuel_records"),
    "options.currency": label("EUR"),
    "options.price_year": Case(study="fuel_records"),
    "options.plants.*.fuel": Case("gas"),
    "options.prices.*.ratio_to": Case(None),
    "options.lattice.reference": Case("high"),
    "options.lattice.probabilities": Case({"low": 0.2, "high": 0.8}),
}
