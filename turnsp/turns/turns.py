"""All the turn rules on some roads, and what follows from them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from turnsp.roads.roads import Roads
from turnsp.turns.dodges import dodge_rules
from turnsp.turns.graph import TurnGraph, plain_graph, revise_graph
from turnsp.turns.movements import Movements, find_movements
from turnsp.turns.rules import TurnPolicy, TurnRule
from turnsp.turns.turn_table import TurnTable, build_turn_table, crossover_rules


class Known(NamedTuple):
    """Parts that are worked out already. A part is stale once its inputs change."""

    movements: Movements | None = None  # from the roads
    table: TurnTable | None = None  # from those and the policy
    graph: TurnGraph | None = None  # from those and the single rules
    unedited: "Turns | None" = None  # from all but the edits


@dataclass(frozen=True, eq=False)
class Turns:
    """Each `with_*` method returns a new one, and hands on the parts that still hold."""

    roads: Roads
    policy: TurnPolicy = field(default_factory=TurnPolicy)
    mapped: tuple[TurnRule, ...] = ()
    edits: tuple[TurnRule, ...] = ()
    known: Known = field(default_factory=Known)

    def with_policy(self, policy: TurnPolicy) -> "Turns":
        return replace(self, policy=policy, known=Known(self.movements))

    def with_mapped(self, rules: Iterable[TurnRule]) -> "Turns":
        return replace(self, mapped=tuple(rules), known=Known(self.movements, self.table))

    def with_edits(self, rules: Iterable[TurnRule]) -> "Turns":
        latest = {rule.links: rule for rule in (*self.edits, *rules)}
        if not latest:
            return self
        known = Known(self.movements, self.table, unedited=self.unedited)
        return replace(self, edits=(*latest.values(),), known=known)

    @property
    def unedited(self) -> "Turns":
        return self._without_edits if self.edits else self

    @cached_property
    def _without_edits(self) -> "Turns":
        known = Known(self.movements, self.table)
        return self.known.unedited or replace(self, edits=(), known=known)

    @cached_property
    def without_bans(self) -> "Turns":
        """As if no sign or what-if rule banned anything. Barriers and the U-turn policy stay."""
        return replace(
            self.with_policy(replace(self.policy, turn_lanes=False, ban_across="none")),
            mapped=tuple(rule for rule in self.mapped if not rule.is_ban),
            edits=tuple(rule for rule in self.edits if not rule.is_ban),
        )

    @cached_property
    def movements(self) -> Movements:
        return self.known.movements or find_movements(self.roads)

    @cached_property
    def table(self) -> TurnTable:
        return self.known.table or build_turn_table(self.roads, self.movements, self.policy)

    @cached_property
    def rules(self) -> tuple[TurnRule, ...]:
        """The single rules in force. A user's rule replaces any other on the same sequence."""
        if not self.edits:
            inferred = crossover_rules(self.roads, self.movements, self.table, self.policy)
            return (*inferred, *self._against_dodging(self.mapped), *self.mapped)
        edited = {rule.links for rule in self.edits}
        others = (
            rule
            for rule in self.unedited.rules
            if rule.links not in edited
            and (rule.is_ban or rule.origin != "inferred" or rule.links[-2:] not in edited)
        )
        return (*others, *self._added)

    @cached_property
    def _added(self) -> tuple[TurnRule, ...]:
        """The edits, and what follows from them."""
        edited = {rule.links for rule in self.edits}
        inferred = (rule for rule in self._against_dodging(self.edits) if rule.links not in edited)
        return (*inferred, *self.edits)

    def _against_dodging(self, rules: Iterable[TurnRule]) -> list[TurnRule]:
        return dodge_rules(self.roads, self.movements, self.table, self.policy, rules)

    @cached_property
    def graph(self) -> TurnGraph:
        """Edits revise a few states of the graph without them."""
        if self.known.graph:
            return self.known.graph
        cost = np.where(self.table.block > 0, np.inf, self.table.cost)
        before = (
            self.unedited.graph if self.edits else plain_graph(self.roads, self.movements, cost)
        )
        changed = {rule.links for rule in (self._added if self.edits else self.rules)}
        touched = {link for links in changed for link in links[:-1]}
        # A price in the source does not open a turn that the policy closes; only a user does.
        rules = [
            rule
            for rule in self.rules
            if rule.links[-2] in touched
            and (
                len(rule.links) > 2
                or (self.edits and rule.links in changed)
                or cost[self.movements.find(*rule.links)] < np.inf
            )
        ]
        return revise_graph(before, self.movements, cost, rules, changed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Turns, (self.roads, self.policy, self.mapped, self.edits)
