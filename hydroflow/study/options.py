"""The `[options]` section."""

from hydroflow.study.fields import Section


class OptionsSection(Section):
    """Takes no keys yet."""
