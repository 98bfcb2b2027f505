"""The `[climate]` section."""

from hydroflow.study.fields import Section


class ClimateSection(Section):
    """Takes no keys yet."""
