"""The one way in which every stage reads its input files."""

from hydroflow.readers.inputs import Column, Inputs

__all__ = ["Column", "Inputs"]
