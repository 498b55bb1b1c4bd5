"""All the turn rules on some roads, and what follows from them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from turnsp.roads.roads import Roads
from turnsp.turns.graph import TurnGraph, build_graph
from turnsp.turns.movements import Movements, find_movements
from turnsp.turns.rules import TurnPolicy, TurnRule
from turnsp.turns.turn_table import TurnTable, build_turn_table, crossover_rules


class Known(NamedTuple):
    """Parts that are worked out already. A part is stale once its inputs change."""

    movements: Movements | None = None  # from the roads
    table: TurnTable | None = None  # from those and the policy
    graph: TurnGraph | None = None  # from those and the single rules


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
        return replace(self, edits=(*latest.values(),), known=Known(self.movements, self.table))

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
        edited = {rule.links for rule in self.edits}
        crossovers = [
            rule
            for rule in crossover_rules(self.roads, self.movements, self.table, self.policy)
            if rule.is_ban or rule.links[-2:] not in edited
        ]
        others = (rule for rule in (*crossovers, *self.mapped) if rule.links not in edited)
        return (*others, *self.edits)

    @cached_property
    def graph(self) -> TurnGraph:
        if self.known.graph:
            return self.known.graph
        cost = np.where(self.table.block > 0, np.inf, self.table.cost)
        lifted = {rule.links for rule in self.edits}
        # A price in the source does not open a turn that the policy closes; only a user does.
        rules = [
            rule
            for rule in self.rules
            if len(rule.links) > 2
            or rule.links in lifted
            or cost[self.movements.find(*rule.links)] < np.inf
        ]
        return build_graph(self.roads, self.movements, cost, rules)

    def __reduce__(self) -> tuple[Any, ...]:
        return Turns, (self.roads, self.policy, self.mapped, self.edits)
