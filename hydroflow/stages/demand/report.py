"""What the report says of the demand stage."""

from hydroflow.stagekit.findings import Report

REPORT = Report(
    "Demand",
    "Hourly demand is simulated from temperature and the calendar, and compared with the record it was fitted to.",
    rank=100,
)
