"""What a `file` key may hold: a path or, from Python, a frame."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import AfterValidator

from bbopt.common.tables.columns import Columns
from bbopt.common.tables.frames import is_frame, read_frame


@dataclass(frozen=True, eq=False, repr=False)
class GivenFrame:
    """A user's frame, known by its identity. A frame's own `repr` hides rows, and its `==` compares cell by cell."""

    frame: Any

    def __repr__(self) -> str:
        return f"GivenFrame({id(self.frame)})"


def _require_path_or_frame(item: Any) -> str | GivenFrame:
    if is_frame(item):
        return GivenFrame(item)
    path = os.fspath(item) if isinstance(item, os.PathLike) else item
    if not isinstance(path, str):
        raise ValueError("give a path as text in quotation marks or, from Python, a pandas DataFrame")
    return path


TableSource = Annotated[Any, AfterValidator(_require_path_or_frame)]


class FrameShelf:
    """The frames of one market. Each is read once for each role, and gets a name that no other has."""

    def __init__(self) -> None:
        #: For each role, the tables by their frame's identity. The frame is kept so that no other gets that identity.
        self._tables: dict[str, dict[int, tuple[GivenFrame, Columns]]] = {}

    def table(self, given: GivenFrame, role: str) -> Columns:
        """The frame's table, with no notices yet. It is named as in "evidence frame" and "evidence frame 2"."""
        tables = self._tables.setdefault(role, {})
        if id(given.frame) not in tables:
            name = f"{role} frame {len(tables) + 1}" if tables else f"{role} frame"
            tables[id(given.frame)] = given, read_frame(given.frame, name)
        _, table = tables[id(given.frame)]
        return replace(table, notices=[])
