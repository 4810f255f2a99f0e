"""The names of a market's entries and of their members."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from bbopt.common.arrays import Ints
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.thresholds import market as thresholds
from bbopt.market.labels import Labels, labels_of

#: The digits of a member's number that always fit a 64-bit integer.
_MEMBER_DIGITS = 18


class Names(Sequence[str]):
    """Names made on demand, so that a million agents need no million strings."""

    def __init__(self, size: int, name_of: Callable[[int], str]) -> None:
        self._size = size
        self._name_of = name_of
        #: The index of the Series that they came from.
        self.labels: Labels = None

    @classmethod
    def of(cls, names: Iterable[Any] | None, size: int) -> Names:
        """The given names, checked; a1, a2, ... if there are none."""
        if names is None:
            return cls(size, default_name)
        listed = names if isinstance(names, Names) else [str(name) for name in names]
        if len(listed) != size:
            raise InputError(f"there are {len(listed)} names for {size} agents. Give one each.", "names")
        if isinstance(listed, Names):
            return listed
        if len(set(listed)) < size:
            twice = Counter(listed).most_common(1)[0][0]
            raise InputError(f"{twice!r} names more than one agent. Rename one, or use `count`.", "name")
        if not all(name.strip() for name in listed):
            raise InputError("a name is empty. Give every agent one.", "name")
        checked = cls(size, listed.__getitem__)
        checked.labels = labels_of(names)
        return checked

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        places = range(self._size)[index]
        return [self._name_of(place) for place in places] if isinstance(places, range) else self._name_of(places)

    def __iter__(self) -> Iterator[str]:
        return map(self._name_of, range(self._size))

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        if self._size > thresholds.SHOWN_NAMES:
            return repr([*self[: thresholds.SHOWN_NAMES], "..."])
        return repr(list(self))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self)}

    def index(self, name: Any, start: int = 0, stop: int | None = None) -> int:
        """The entry with this name."""
        if name not in self._places:
            raise unknown_name_error("agent", name, self)
        return self._places[name]

    def require_no_member_names(self, counts: Ints) -> None:
        """Refuse an entry named `w#1` beside an entry `w` that has members."""
        for name in self:
            if "#" not in name:
                continue
            entry, _, number = name.rpartition("#")
            if number.isdecimal() and entry in self and counts[self.index(entry)] > 1:
                raise InputError(f"{name!r} is also how a member of {entry!r} is named. Rename it.", "name")

    def find(self, name: str) -> tuple[int, int | None]:
        """The entry that `name` refers to and, for a name such as `workers#17`, the member, counted from 0."""
        entry, _, number = name.rpartition("#")
        is_number = number.isascii() and number.isdigit() and len(number) <= _MEMBER_DIGITS
        if name not in self and entry in self and is_number:
            return self._places[entry], int(number) - 1
        return self.index(name), None


def default_name(index: int) -> str:
    """The name of an entry, counted from 0, that was given none."""
    return f"a{index + 1}"


def member_name(entry_name: str, member: int, count: int) -> str:
    """The name of one member, counted from 0, of an entry of `count`."""
    return entry_name if count == 1 else f"{entry_name}#{member + 1}"
