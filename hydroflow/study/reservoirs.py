"""The `[reservoirs]` section."""

from hydroflow.study.fields import Section


class ReservoirsSection(Section):
    """Takes no keys yet."""
