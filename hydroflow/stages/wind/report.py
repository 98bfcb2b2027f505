"""What the report says of the wind stage."""

from hydroflow.stagekit.findings import Report

REPORT = Report(
    "Wind",
    "Hourly wind output is simulated, and compared with the record it was fitted to.",
    rank=110,
)
