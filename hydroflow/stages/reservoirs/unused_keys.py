"""Keys that a study writes, but that change nothing in it."""

from collections.abc import Iterator, Mapping

from hydroflow.stages.reservoirs.section import DamSection, ReservoirsSection
from hydroflow.study.fields import Section, is_written

Unused = Iterator[tuple[str, str]]  # a key, and the words that follow "changes nothing"


def unused_keys(section: ReservoirsSection) -> Unused:
    yield from _of_the_river(section)
    for name, dam in section.dams.items():
        yield from _of_a_dam(dam, f"reservoirs.dams.{name}")


def _of_the_river(section: ReservoirsSection) -> Unused:
    dams = section.dams.values()
    pools = [dam for dam in dams if dam.full_storage is not None]
    on_curves = [dam for dam in pools if not (dam.release or dam.follow_price)]
    plant = any(dam.turbine_flow is not None for dam in dams), "a dam that has `turbine_flow`"
    refills = any(dam.refill_end for dam in on_curves)
    needs = {
        "usable_turbine_share": plant,
        "unmodelled_share": plant,
        "firm_reliability": plant,
        "approach_days": (bool(pools), "a dam that has `full_storage`"),
        "smoothing_days": (bool(on_curves), "a pool that has no `release` rule"),
        "look_ahead_days": (
            any(dam.operating_curve for dam in on_curves) or any(d.flood_curves and not d.release for d in pools),
            "a pool that has curves and no `release` rule",
        ),
        "steady_refill": (refills, "a pool that has `refill_end`"),
        "forecast_error": (
            refills or any(len(dam.flood_curves) > 1 for dam in pools),
            "a pool that has `refill_end` or several `flood_curves`",
        ),
    }
    yield from _lacking(section, "reservoirs", needs)
    if point := section.control_point:
        pool = bool(pools), "a dam that has `full_storage`"
        needs = {"memory_days": (bool(point.damping), "`damping`"), "damping": pool, "reserve_days": pool}
        yield from _lacking(point, "reservoirs.control_point", needs)


def _of_a_dam(dam: DamSection, place: str) -> Unused:
    partners = {
        "refill_start": "refill_end",
        "forecast_season": "flood_curves",
        "forecast_at": "flood_curves",
        "efficiency": "turbine_flow",
        "lag_days": "downstream",
        "area": "evaporation",
        "evaporation_per_degc": "evaporation",
    }
    needs = {key: (getattr(dam, other) not in (None, []), f"`{other}`") for key, other in partners.items()}
    yield from _lacking(dam, place, needs)
    if not dam.turbines_take_min_flow and not (dam.turbine_flow and dam.min_flow):
        yield f"{place}.turbines_take_min_flow", "without `turbine_flow` and `min_flow`. Add them, or remove the key."
    for name, withdrawal in (dam.withdrawals or {}).items():
        needs = {"returns": (bool(dam.downstream), "a dam `downstream`, which the water would reach")}
        yield from _lacking(withdrawal, f"{place}.withdrawals.{name}", needs)
    if dam.follow_price and dam.refill_end:
        yield f"{place}.refill_end", "beside `follow_price`, which takes the place of refill. Remove one of the two."
    if rule := dam.release:
        needs = {
            "inflow_days": (bool(rule.inflow_share), "`inflow_share`"),
            "normal_inflow": ("wetness_share" in rule.model_fields_set, "`wetness_share`"),
        }
        yield from _lacking(rule, f"{place}.release", needs)
        if dam.refill_end:
            yield f"{place}.refill_end", "beside `release`, which takes the place of refill. Remove one of the two."


def _lacking(section: Section, place: str, needs: Mapping[str, tuple[bool, str]]) -> Unused:
    """`needs` gives for each key whether the study has what it acts on, and the name of that."""
    for key, (is_there, needed) in needs.items():
        if not is_there and is_written(section, key):
            yield f"{place}.{key}", f"without {needed}. Add that, or remove the key."
