"""The `[wind]` section."""

from hydroflow.study.fields import Section


class WindSection(Section):
    """Takes no keys yet."""
