"""The Network: roads, the turn rules on them, and how their costs change through the day."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from turnsp.arrays import Floats
from turnsp.errors import InputError
from turnsp.files import PathLike
from turnsp.network.edits import TURN_SCHEMA, Turn, read_turns, rules_from_turns
from turnsp.network.graph import Graph, build_graph
from turnsp.network.layers import turns_geojson
from turnsp.network.link_index import LinkIndex, build_link_index
from turnsp.network.movements import Movements, find_movements
from turnsp.network.profile import (
    Profile,
    RandomProfile,
    flat_profile,
    random_profile,
    rush_hour_profile,
)
from turnsp.network.profile_table import read_profile
from turnsp.network.roads import Roads
from turnsp.network.rules import SkippedRelation, TurnPolicy, TurnRule
from turnsp.network.turn_table import TurnTable, build_turn_table, crossover_rules
from turnsp.tables import Table

if TYPE_CHECKING:
    import networkx as nx

# What each cached property is worked out from, besides the roads.
_DEPENDS_ON = {
    "link_index": set(),
    "movements": set(),
    "turn_table": {"policy"},
    "graph_and_timetables": {"policy", "mapped", "edits"},
    "search_cache": {"policy", "mapped", "edits"},
}


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A road network with its turn rules. It never changes: the `with_*` methods return a new one.

    Make one with `turnsp.load`, `turnsp.download` or `turnsp.from_networkx`.
    """

    name: str
    roads: Roads
    policy: TurnPolicy = field(default_factory=TurnPolicy)
    mapped: tuple[TurnRule, ...] = ()
    edits: tuple[TurnRule, ...] = ()
    profile: Profile | None = None
    restriction_count: int = 0  # relations in the source, the skipped ones included
    skipped_relations: tuple[SkippedRelation, ...] = ()
    warnings: tuple[str, ...] = ()

    def with_turns(self, turns: Iterable[Turn] | PathLike) -> "Network":
        """Ban or price turns: `(from_node, via_node, to_node, cost)` each, or a table's path.

        An infinite cost bans the turn. A finite one replaces what the turn had, so it also lifts
        a ban. With several via nodes, the rule binds only routes that drive the whole sequence.
        """
        if isinstance(turns, str | os.PathLike):
            return self.with_edits(read_turns(self.roads, Table(Path(turns), TURN_SCHEMA)))
        return self.with_edits(rules_from_turns(self.roads, turns))

    def with_rules(
        self,
        *,
        u_turns: str | None = None,
        drive_on: str | None = None,
        turn_costs: bool | None = None,
        turn_lanes: bool | None = None,
        ban_across: str | None = None,
    ) -> "Network":
        """Change which turn rules are inferred. What is left out stays as it is.

        Args:
            u_turns: Allowed at inferred U-turn "points", at "dead_ends" only, or "anywhere".
            drive_on: "right" or "left".
            turn_costs: Charge time for turns and signals.
            turn_lanes: Ban turns across oncoming traffic that `turn:lanes` offers no lane for.
            ban_across: Ban all such turns on "main_roads", at "signals", or on "none".
        """
        given = {
            "u_turns": u_turns,
            "drive_on": drive_on,
            "turn_costs": turn_costs,
            "turn_lanes": turn_lanes,
            "ban_across": ban_across,
        }
        changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        policy = replace(self.policy, **changes)
        if policy.turn_costs and self.roads.seconds_per_cost is None:
            raise InputError("turn_costs are in seconds, but this network's costs are not times.")
        return self if policy == self.policy else self.changed(policy=policy)

    def with_profile(self, profile: PathLike | RandomProfile | None) -> "Network":
        """Let travel times depend on the time of day, for searches that have a `depart`.

        `profile` is the path of a table, "rush-hour", "random", a `RandomProfile`, or None.
        """
        if profile is None:
            return self.changed(profile=None)
        if profile == "rush-hour":
            return self.changed(profile=rush_hour_profile(self.roads))
        if profile == "random" or isinstance(profile, RandomProfile):
            draw = profile if isinstance(profile, RandomProfile) else RandomProfile()
            return self.changed(profile=random_profile(self.roads, draw))
        if not isinstance(profile, str | os.PathLike):
            raise InputError(
                f"A profile is a path, 'rush-hour' or a RandomProfile; got {profile!r}."
            )
        return self.changed(profile=read_profile(self.roads, Path(profile)))

    def to_networkx(self) -> "nx.MultiDiGraph":
        """The links as a graph in OSMnx's form. Turn rules have no place in such a graph."""
        from turnsp.network.as_networkx import as_networkx

        return as_networkx(self.roads)

    def turns_geojson(self) -> dict[str, Any]:
        """Every ban, priced turn and U-turn point, with its origin, as a FeatureCollection."""
        return turns_geojson(self)

    # The rest is for the layers above, and is not public.

    def with_edits(self, rules: Iterable[TurnRule]) -> "Network":
        latest = {rule.links: rule for rule in (*self.edits, *rules)}
        return self.changed(edits=tuple(latest.values()))

    def without_bans(self) -> "Network":
        """As if no sign or what-if rule banned anything. Barriers and the U-turn policy stay."""
        return self.changed(
            policy=replace(self.policy, turn_lanes=False, ban_across="none"),
            mapped=tuple(rule for rule in self.mapped if not rule.is_ban),
            edits=tuple(rule for rule in self.edits if not rule.is_ban),
        )

    def changed(self, **changes: Any) -> "Network":
        """A copy with other field values, which keeps the derived data that still holds."""
        network = replace(self, **changes)
        for name, inputs in _DEPENDS_ON.items():
            if name in vars(self) and not inputs & changes.keys():
                vars(network)[name] = vars(self)[name]
        return network

    @cached_property
    def link_index(self) -> LinkIndex:
        return build_link_index(self.roads.shapes)

    @cached_property
    def movements(self) -> Movements:
        return find_movements(self.roads)

    @cached_property
    def turn_table(self) -> TurnTable:
        return build_turn_table(self.roads, self.movements, self.policy)

    @cached_property
    def rules(self) -> tuple[TurnRule, ...]:
        """The single rules in force. A user's rule replaces any other on the same sequence."""
        edited = {rule.links for rule in self.edits}
        crossovers = [
            rule
            for rule in crossover_rules(self.roads, self.movements, self.turn_table, self.policy)
            if rule.is_ban or rule.links[-2:] not in edited
        ]
        others = (rule for rule in (*crossovers, *self.mapped) if rule.links not in edited)
        return (*others, *self.edits)

    @cached_property
    def graph_and_timetables(self) -> tuple[Graph, tuple[tuple[str, ...], ...]]:
        cost: Floats = np.where(self.turn_table.block > 0, np.inf, self.turn_table.cost)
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

    @cached_property
    def search_cache(self) -> dict[str, Any]:
        """Where the search keeps what it has prepared for this graph."""
        return {}

    @cached_property
    def day(self) -> Profile:
        return self.profile or flat_profile(self.roads)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def __repr__(self) -> str:
        size = f"{self.roads.node_count:,} nodes, {self.roads.link_count:,} links"
        return f"<turnsp.Network {self.name!r}: {size}>"
