"""The `[demand]` section."""

from hydroflow.study.fields import Section


class DemandSection(Section):
    """Takes no keys yet."""
