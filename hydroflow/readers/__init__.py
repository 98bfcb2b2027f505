"""The one way in which every stage reads its input files."""

from hydroflow.readers.inputs import Inputs
from hydroflow.readers.tables import Column

__all__ = ["Column", "Inputs"]
