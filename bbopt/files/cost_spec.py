"""What every `cost` table of a market file can do."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from bbopt.files.schema import Column, NumberOrColumn, OwnCell, Sources, Spec
from bbopt.market import costs

#: Turns a `Column` or a `Trait` into one item for each agent, and an `OwnCell` into the text that they share there.
#: It leaves a plain number as it is.
Resolver = Callable[[Any], Any]


class CostSpec(Spec):
    """By default the keys are the arguments of `builds`."""

    builds: ClassVar[Callable[..., costs.Cost]]
    #: Whether the specs of many agents can be built as one batch from lists of their numbers.
    batches: ClassVar[bool] = True
    never: NumberOrColumn = 0

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        """The cost, or with columns the batch of costs."""
        return type(self).builds(**{key: resolve(item) for key, item in self})

    def columns(self) -> Iterator[Column]:
        """Each column that the cost takes a number from."""
        return (column for item in vars(self).values() for column in columns_in(item))

    def own_cells(self) -> Iterator[OwnCell]:
        """Each column by which the cost's evidence is matched to a roster's rows."""
        return iter(())

    def trait_columns(self) -> Iterator[str]:
        """Each column of a roster that the cost takes a covariate from."""
        return iter(())

    def read_evidence(self, sources: Sources, expected: Sequence[str]) -> None:
        """Read the cost's own tables now, so that a fault in one is not blamed on a row of the roster.

        The `expected` words are cells that the tables should hold, and help to guess an encoding.
        """


def columns_in(item: Any) -> list[Column]:
    """The columns that a key names: by itself, or among the items of its list."""
    parts = item if isinstance(item, list) else [item]
    return [part for part in parts if isinstance(part, Column)]


def by_agent(items: list[Any], resolve: Resolver) -> list[Any]:
    """The list itself, or if it names columns, one list for each agent."""
    if not any(isinstance(item, Column) for item in items):
        return items
    columns = [np.array(resolve(item), dtype=object) for item in items]
    return np.column_stack(np.broadcast_arrays(*columns)).tolist()
