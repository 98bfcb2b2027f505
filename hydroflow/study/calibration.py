"""The `[calibration]` section."""

from hydroflow.study.fields import Section


class CalibrationSection(Section):
    """Takes no keys yet."""
