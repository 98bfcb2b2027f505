"""The `[feasibility]` section."""

from hydroflow.study.fields import Section


class FeasibilitySection(Section):
    """Takes no keys yet."""
