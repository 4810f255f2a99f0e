"""One entry's cost as a cell of a frame. It reads as a description, and gives that very cost back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.base import Cost
from bbopt.market.costs.basis import spec_of_row


class Origin(NamedTuple):
    """What a market's frame cannot show by its columns alone: which are tags, and what its values and costs mean."""

    tag_columns: tuple[str, ...]
    value_kind: str
    is_per_unit: bool


@dataclass(frozen=True, repr=False, slots=True)
class EntryCost:
    """The cost of one `entry`, as a `row` of a batch. It stays with its seller when a frame is sorted or filtered."""

    cost: Cost
    row: int
    entry: int
    origin: Origin

    def __repr__(self) -> str:
        if self.cost._bases:
            evidence = spec_of_row(self.cost._bases, self.row)["evidence"]
            return f"{evidence.kind}({evidence.fit} fit to {evidence.name})"
        try:
            keys = self.cost.to_spec(self.row)
        except InputError:  # it is defined in Python
            return repr(self.cost)
        fields = ", ".join(f"{key}={item}" for key, item in keys.items() if key != "kind")
        if len(fields) > thresholds.SHOWN_CHARACTERS:
            fields = fields[: thresholds.SHOWN_CHARACTERS] + "..."
        return f"{keys['kind']}({fields})"
