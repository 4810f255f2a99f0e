"""The `[value]` table of a market file. A new kind is a class here and a line in `VALUE_KINDS`."""

from __future__ import annotations

import unicodedata
from typing import Any, ClassVar

from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import to_fraction
from bbopt.common.tables.cells import clean_text
from bbopt.files.entries import Entries
from bbopt.files.schema import Label, Number, NumberByLabel, Sources, Spec, TableSpec, inside, validate
from bbopt.market import values
from bbopt.market.names import Names

#: A value's table: for each agent that it names, their weight, score or amount at each target.
LinkTable = dict[str, dict[str, Any]]


class ValueSpec(Spec):
    """`uses` is the key of an entry that this kind reads."""

    uses: ClassVar[str | None] = None

    def links(self, sources: Sources, expected: list[str]) -> LinkTable | None:
        """The value's own table, if it has one."""
        return None

    def build(self, entries: Entries, names: Names, links: LinkTable | None, sources: Sources) -> values.Value:
        """The value function of the entries."""
        raise NotImplementedError


class _Additive(ValueSpec):
    uses = "value"

    def build(self, entries: Entries, names: Names, links: LinkTable | None, sources: Sources) -> values.Value:
        return values.Additive(entries.weights())


class _BudgetAdditive(ValueSpec):
    uses = "value"
    cap: Number

    def build(self, entries: Entries, names: Names, links: LinkTable | None, sources: Sources) -> values.Value:
        return values.BudgetAdditive(entries.weights(), self.cap)


class _Symmetric(ValueSpec):
    by_count: list[Number]

    def build(self, entries: Entries, names: Names, links: LinkTable | None, sources: Sources) -> values.Value:
        return values.Symmetric(self.by_count)


class _Linked(ValueSpec, TableSpec):
    role = "value"
    agent: str | None = None
    target: str | None = None

    def _read_links(
        self, sources: Sources, expected: list[str], amount: str | None, per_target: bool
    ) -> LinkTable | None:
        """The table's links. A number belongs to its target if `per_target`, and otherwise to its link."""
        if self.file is None:
            return None
        assert self.agent is not None and self.target is not None
        table = self.read(sources, [self.agent, self.target, amount], expected)
        amounts = [1] * len(table) if amount is None else table.amounts(amount)
        agents = table.texts(self.agent)
        targets = table.texts(self.target)
        links: LinkTable = {}
        first_rows: dict[str | tuple[str, str], int] = {}
        for row, (agent, target, number) in enumerate(zip(agents, targets, amounts, strict=True)):
            owner = target if per_target else (agent, target)
            earlier = first_rows.setdefault(owner, row)
            if amounts[earlier] != number:
                problem = f"{table.row_name(earlier)} gives {target!r} another number. Make the two agree."
                raise table.fault(row, amount, problem)
            links.setdefault(agent, {})[target] = number
        return links

    def _links_by_entry(self, entries: Entries, links: LinkTable, sources: Sources) -> list[dict[str, Any]]:
        """Each entry's links, with a notice of any agent on one side only."""
        if any(getattr(entries, self.uses or "")):
            raise InputError(f"the agents have `{self.uses}` too. Keep those or the file.", "file")
        names = [clean_text(name) for name in entries.name]
        table_name = self.table_name(sources)
        strangers = sorted(set(links) - set(names))
        unlinked = [name for name in names if name not in links]
        if len(unlinked) == len(names):
            raise unknown_name_error("agent", strangers[0], names, "agent")
        if strangers:
            sources.remarks.append(
                f"{table_name}: rows of {len(strangers):,} agent(s) not in the market, such as "
                f"{strangers[0]!r}, were left out."
            )
        if unlinked:
            sources.remarks.append(
                f"{table_name}: {len(unlinked):,} agent(s), such as {unlinked[0]!r}, have no row and add no value."
            )
        rows = [links.get(name, {}) for name in names]
        if pair := _alike_targets(rows):
            sources.remarks.append(
                f"{table_name}: {pair[0]!r} and {pair[1]!r} count as two targets. If they are one, spell them alike."
            )
        return rows

    def _inline_links(self, entries: Entries) -> list[Any]:
        """Each entry's links, as `[[agents]]` gives them."""
        rows = getattr(entries, self.uses or "")
        if all(row is None for row in rows):
            raise InputError(f"no agent has `{self.uses}`. Give them, or name a `file` of links.", "kind")
        return [row or {} for row in rows]


def _alike_targets(rows: list[dict[str, Any]]) -> tuple[str, str] | None:
    """Two targets whose names differ only in case, in the width of letters or by a full stop at the end."""
    spellings: dict[str, str] = {}
    for target in dict.fromkeys(target for row in rows for target in row):
        plain = unicodedata.normalize("NFKC", target).casefold().rstrip(".")
        if spellings.setdefault(plain, target) != target:
            return spellings[plain], target
    return None


class _Coverage(_Linked):
    uses = "covers"
    weights: dict[Label, Number] | None = None
    weight: str | None = None

    def links(self, sources: Sources, expected: list[str]) -> LinkTable | None:
        self.require_source(["weights"] if self.weight else [], ["agent", "target"], ["weight"])
        return self._read_links(sources, expected, self.weight, per_target=True)

    def build(self, entries: Entries, names: Names, links: LinkTable | None, sources: Sources) -> values.Value:
        if links is None:
            return values.Coverage(self._inline_links(entries), self.weights)
        rows = self._links_by_entry(entries, links, sources)
        weights = self.weights or {target: weight for row in rows for target, weight in row.items()}
        return values.Coverage(rows, weights)


class _Facility(_Linked):
    uses = "scores"
    score: str | None = None

    def links(self, sources: Sources, expected: list[str]) -> LinkTable | None:
        self.require_source([], ["agent", "target", "score"])
        return self._read_links(sources, expected, self.score, per_target=False)

    def build(self, entries: Entries, names: Names, links: LinkTable | None, sources: Sources) -> values.Value:
        return values.Facility(
            self._inline_links(entries) if links is None else self._links_by_entry(entries, links, sources)
        )


class _Targets(_Linked):
    uses = "amounts"
    amount: str | None = None
    cap: NumberByLabel = None
    cap_share: NumberByLabel = None
    weights: NumberByLabel = None

    def links(self, sources: Sources, expected: list[str]) -> LinkTable | None:
        """Each row brings 1 if no column of amounts is named, and rows for one agent and target add up."""
        self.require_source([], ["agent", "target"], ["amount"])
        if self.file is None:
            return None
        assert self.agent is not None and self.target is not None
        table = self.read(sources, [self.agent, self.target, self.amount], expected)
        amounts = [1] * len(table) if self.amount is None else table.amounts(self.amount)
        links: LinkTable = {}
        repeats = []
        for row, (agent, target) in enumerate(zip(table.texts(self.agent), table.texts(self.target), strict=True)):
            own = links.setdefault(agent, {})
            if target in own:
                repeats.append(row)
                own[target] = to_fraction(own[target]) + to_fraction(amounts[row])
            else:
                own[target] = amounts[row]
        if repeats:
            sources.remarks.append(
                f"{self.table_name(sources)}: {len(repeats):,} row(s), such as {table.row_name(repeats[0])}, "
                "repeat an agent and a target. Their amounts were added up."
            )
        return links

    def build(self, entries: Entries, names: Names, links: LinkTable | None, sources: Sources) -> values.Value:
        rows = self._inline_links(entries) if links is None else self._links_by_entry(entries, links, sources)
        value = values.Targets(rows, self.cap, self.weights, cap_share=self.cap_share)
        for key in ("cap", "cap_share", "weights"):
            table = getattr(self, key)
            unheld = sorted(set(table) - set(value.capped_totals.labels)) if isinstance(table, dict) else []
            if unheld:
                sources.remarks.append(
                    f"value.{key}: no agent has an amount at {len(unheld):,} target(s), such as {unheld[0]!r}."
                )
        return value


class _Set(Spec):
    agents: list[Label]
    value: Number


class _Table(ValueSpec):
    sets: list[Any]

    def _read_sets(self) -> list[_Set]:
        listed = []
        for index, item in enumerate(self.sets):
            with inside(f"sets[{index}]"):
                listed.append(validate(_Set, item))
        return listed

    def links(self, sources: Sources, expected: list[str]) -> LinkTable | None:
        return {agent: {} for item in self._read_sets() for agent in item.agents}

    def build(self, entries: Entries, names: Names, links: LinkTable | None, sources: Sources) -> values.Value:
        table: dict[frozenset[int], Any] = {}
        for index, item in enumerate(self._read_sets()):
            with inside(f"sets[{index}]"):
                agents = frozenset(map(names.index, item.agents))
                if agents in table:
                    raise InputError("this set is listed twice. Keep one.")
                table[agents] = item.value
        return values.Table(table, names)


VALUE_KINDS: dict[str, type[ValueSpec]] = {
    "additive": _Additive,
    "budget-additive": _BudgetAdditive,
    "symmetric": _Symmetric,
    "coverage": _Coverage,
    "facility": _Facility,
    "targets": _Targets,
    "table": _Table,
}
