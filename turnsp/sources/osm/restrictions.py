"""Turn restriction relations, as bans on sequences of links."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from turnsp.roads.roads import Roads
from turnsp.sources.osm.reader import OsmData, Relation
from turnsp.sources.osm.times import Sign, read_signs
from turnsp.turns.movements import Kind, Movements
from turnsp.turns.rules import SkippedRelation, TurnRule

_KINDS = {
    "left_turn": Kind.LEFT,
    "right_turn": Kind.RIGHT,
    "straight_on": Kind.STRAIGHT,
    "u_turn": Kind.U_TURN,
}
_LONGEST_CHAIN = 200  # links; bounds the search through via-ways that loop

Chain = tuple[int, ...]


class Restrictions(NamedTuple):
    rules: tuple[TurnRule, ...]
    skipped: tuple[SkippedRelation, ...]
    warnings: tuple[str, ...]


class _UnusableError(Exception):
    """Says why a relation is skipped."""


def resolve_restrictions(roads: Roads, movements: Movements, data: OsmData) -> Restrictions:
    resolver = _Resolver(roads, movements, data)
    rules, skipped, unreadable = [], [], []
    for relation in data.restrictions:
        signs = read_signs(relation.tags)
        try:
            if signs is None:
                raise _UnusableError("it bans nothing for a private car")
            if not signs:
                raise _UnusableError("it has no restriction tag")
            rules += [rule for sign in signs for rule in resolver.rules(relation, sign)]
            unreadable += [f"{relation.id} ({s.unreadable})" for s in signs if s.unreadable]
        except _UnusableError as error:
            skipped.append(SkippedRelation(relation.id, str(error)))
    warnings: tuple[str, ...] = ()
    if unreadable:
        listed = ", ".join(unreadable[:10]) + ", …" * (len(unreadable) > 10)
        warnings = (
            f"{len(unreadable)} turn ban(s) have a condition that cannot be read, "
            f"and so always apply: relation {listed}.",
        )
    return Restrictions(tuple(rules), tuple(skipped), warnings)


class _Resolver:
    def __init__(self, roads: Roads, movements: Movements, data: OsmData) -> None:
        assert roads.way_id is not None
        self.roads, self.movements, self.closed_ways = roads, movements, data.closed_ways
        self.way_id = roads.way_id
        named = [ref for relation in data.restrictions for _, ref, _ in relation.members]
        self.links_of_way: dict[int, list[int]] = {}
        for link in np.flatnonzero(np.isin(roads.way_id, named)).tolist():
            self.links_of_way.setdefault(int(roads.way_id[link]), []).append(link)

    def rules(self, relation: Relation, sign: Sign) -> list[TurnRule]:
        mode, _, manoeuvre = sign.value.partition("_")
        if mode not in ("no", "only"):
            raise _UnusableError(f"{sign.value!r} is not a known restriction")
        chains = self._chains(relation, _KINDS.get(manoeuvre))
        reason = sign.value
        if mode == "only":
            reason = f"excluded by {sign.value}"
            chains = self._other_ways_on(chains)
        if sign.unreadable:
            reason += f" (always on: cannot read {sign.unreadable!r})"
        return [TurnRule(c, math.inf, "mapped", reason, relation.id, sign.when) for c in chains]

    def _chains(self, relation: Relation, kind: Kind | None) -> list[Chain]:
        """The link sequences from → via → to that the relation describes."""
        vias = [(type_, ref) for type_, ref, role in relation.members if role == "via"]
        via_ways = {ref for type_, ref in vias if type_ == "w"}
        from_ways, to_ways = self._ways(relation, "from"), self._ways(relation, "to")
        if not vias:
            raise _UnusableError("it has no via member")
        if not via_ways and (len(set(vias)) > 1 or vias[0][0] != "n"):
            raise _UnusableError("its via is neither one node nor a chain of ways")
        for way in via_ways - self.links_of_way.keys():
            raise _UnusableError(self._absence("via", way))

        chains: list[Chain] = []
        for from_way in from_ways:
            entries = self.links_of_way[from_way]
            if not via_ways:
                entries = [
                    a for a in entries if self.roads.node_id[self.roads.head[a]] == vias[0][1]
                ]
            for to_way in to_ways:
                found = [c for a in entries for c in self._extend((a,), via_ways, to_way)]
                chains += self._intended(found, kind)
        if not chains:
            raise _UnusableError(
                "no car can drive its members in order: they do not meet, are clipped, "
                "or are one-way the other way"
            )
        return chains

    def _ways(self, relation: Relation, wanted: str) -> list[int]:
        ways = [ref for type_, ref, role in relation.members if role == wanted and type_ == "w"]
        if not ways:
            raise _UnusableError(f"it has no {wanted} way")
        if usable := [way for way in dict.fromkeys(ways) if way in self.links_of_way]:
            return usable
        raise _UnusableError(self._absence(wanted, ways[0]))

    def _absence(self, role: str, way: int) -> str:
        cause = "is closed to cars" if way in self.closed_ways else "is missing, or is not a road"
        return f"its {role} way {way} {cause}"

    def _ways_on(self, link: int) -> list[int]:
        return self.roads.links_from(int(self.roads.head[link])).tolist()

    def _extend(self, chain: Chain, via_ways: set[int], to_way: int) -> Iterator[Chain]:
        driven = [int(self.way_id[link]) for link in chain[1:]]
        for link in self._ways_on(chain[-1]):
            way = int(self.way_id[link])
            if way == to_way and via_ways <= {*driven}:
                yield (*chain, link)
            is_onward = link != self.roads.twin[chain[-1]] and link not in chain
            is_fresh = way not in driven or way == driven[-1]
            if way in via_ways and is_onward and is_fresh and len(chain) < _LONGEST_CHAIN:
                yield from self._extend((*chain, link), via_ways, to_way)

    def _intended(self, chains: list[Chain], kind: Kind | None) -> list[Chain]:
        """Of several readings, as when a member way runs through the via, those the sign means."""
        if len(chains) < 2 or kind is None:
            return chains
        if len(chains[0]) > 2:
            longest = max(map(len, chains))
            return [chain for chain in chains if len(chain) == longest]
        movements = [self.movements.find(*chain) for chain in chains]
        exact = [
            c for c, m in zip(chains, movements, strict=True) if self.movements.kind[m] == kind
        ]
        if exact:
            return exact
        ideal = {Kind.LEFT: -90, Kind.RIGHT: 90, Kind.STRAIGHT: 0, Kind.U_TURN: 180}[kind]
        errors = np.abs((self.movements.angle[movements] - ideal + 180) % 360 - 180)
        if errors.min() > 80:
            raise _UnusableError("its ways run through the via, and no turn there fits its sign")
        return [chains[errors.argmin()]]

    def _other_ways_on(self, chains: list[Chain]) -> list[Chain]:
        allowed = {chain[:size] for chain in chains for size in range(1, len(chain) + 1)}
        stems = sorted({chain[:size] for chain in chains for size in range(1, len(chain))})
        options = [(*stem, link) for stem in stems for link in self._ways_on(stem[-1])]
        return [option for option in options if option not in allowed]
