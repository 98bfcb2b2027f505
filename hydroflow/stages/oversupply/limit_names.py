"""The grid's limits in a reader's words, each with the record that would settle it."""

from typing import NamedTuple


class Limit(NamedTuple):
    words: str
    unit: str
    record: str


_EXPORTS = "hourly exports from more spells of curtailment"
LIMITS = {
    "wind_export_share": Limit(
        "share of wind that brings its own exports",
        "1",
        "hourly exports and wind schedules from more spells of curtailment",
    ),
    "line_limit": Limit("limit of the export lines", "MW", "the lines' hourly operating limits during floods"),
    "export_capacity": Limit("capacity to export", "MW", _EXPORTS),
    "export_swing": Limit("seasonal swing of exports", "MW", _EXPORTS),
    "high_load_share": Limit("share of export capacity used in high-load hours", "1", _EXPORTS),
    "low_load_share": Limit("share of export capacity used in low-load hours", "1", _EXPORTS),
    "thermal_minimum": Limit("least thermal output", "MW", "hourly thermal output during curtailment"),
    "shaping_limit": Limit("share by which hydro can move within a day", "1", "hourly hydro output during floods"),
    "pondage": Limit("hydro that can be held back overnight", "MWh", "hourly levels of the pools during floods"),
}
