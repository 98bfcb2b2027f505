"""The `[cluster]` section."""

from hydroflow.study.fields import Section


class ClusterSection(Section):
    """Takes no keys yet."""
