"""The `[lcoe]` section."""

from hydroflow.study.fields import Section


class LcoeSection(Section):
    """Takes no keys yet."""
