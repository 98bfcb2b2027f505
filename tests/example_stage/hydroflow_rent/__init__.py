from hydroflow.stagekit.stage import Stage
from hydroflow.study.fields import Section


class RentSection(Section):
    """The rent that a state charges for a river's water."""

    rate: float
    """The yearly rent of a mean flow of 1 m3/s, in 2025 USD."""


STAGE = Stage("rent", __name__, RentSection, uses=("streamflow",))
