"""The `[replay]` section."""

from hydroflow.study.fields import Section


class ReplaySection(Section):
    """Takes no keys yet."""
