"""The declaration of a stage. It loads without the stage's numerics, so that commands start quickly."""

import importlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from hydroflow.study.fields import Section
from hydroflow.units import Quantity


@dataclass(frozen=True)
class Stage:
    """A node of the stage graph.

    Parameters
    ----------
    name
        The name of its section in a study, and of its group in the store.
    package
        The package that holds its modules: `plan` with `plan(context, section)`, and optionally `report` with
        `REPORT` and `charts` with `CHARTS`.
    section
        Its study keys.
    uses
        The stages whose models and arrays it may use, where the study has them.
    reads
        Other sections whose keys its plan may look at. It is shown no others.
    other_sections
        Further sections that it adds to a study, which are not stages.
    record_quantity
        What its `record` holds, so that `hydroflow check` can read that in a study with other mistakes.
    ignores
        Given its section's keys as the store holds them, and those of `uses` that the study has, names the ones
        that these keys leave aside. It neither waits for those, nor is redone or doubted on their account.
    reads_arrays
        It has no effect, and is accepted for stages that were written for earlier releases.
    """

    name: str
    package: str
    section: type[Section]
    uses: tuple[str, ...] = ()
    reads: tuple[str, ...] = ()
    other_sections: Mapping[str, type[Section]] = field(default_factory=dict)
    record_quantity: Quantity | None = None
    ignores: Callable[[Mapping[str, Any], Collection[str]], Collection[str]] | None = None
    reads_arrays: bool = field(default=True, kw_only=True)

    def used(self, present: Collection[str], keys: Callable[[], Mapping[str, Any]]) -> list[str]:
        """The stages that it uses in a study that has those `present`. `keys` gives its own section."""
        possible = [name for name in self.uses if name in present]
        ignored = self.ignores(keys(), possible) if self.ignores else ()
        return [name for name in possible if name not in ignored]

    def module(self, name: str) -> ModuleType | None:
        path = f"{self.package}.{name}"
        return importlib.import_module(path) if find_spec(path) else None
