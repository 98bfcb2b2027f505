"""The `[oversupply]` section."""

from hydroflow.study.fields import Section


class OversupplySection(Section):
    """Takes no keys yet."""
