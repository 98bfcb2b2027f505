"""The `[design]` section."""

from hydroflow.study.fields import Section


class DesignSection(Section):
    """Takes no keys yet."""
