"""The entries of a market file, as they are gathered from `[[agents]]` and the roster."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Entries:
    """The entries' own keys, as columns."""

    name: list[str] = field(default_factory=list)
    value: list[Any] = field(default_factory=list)
    count: list[Any] = field(default_factory=list)
    covers: list[Any] = field(default_factory=list)
    scores: list[Any] = field(default_factory=list)
    amounts: list[Any] = field(default_factory=list)
    group: list[Any] = field(default_factory=list)
    min_price: list[Any] = field(default_factory=list)
    max_price: list[Any] = field(default_factory=list)
    tags: list[Any] = field(default_factory=list)
    size: list[Any] = field(default_factory=list)
    owned: list[Any] = field(default_factory=list)

    def extend(self, added: int, /, **columns: list[Any]) -> None:
        """Add so many entries, with None for each key that is not given."""
        for key, column in vars(self).items():
            column.extend(columns.get(key) or [None] * added)

    def weights(self) -> list[Any]:
        """Each entry's `value`, which is 1 by default."""
        return [1 if value is None else value for value in self.value]
