"""Turn restriction relations, as bans on sequences of links."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from turnsp.roads.conditions import mentions_school_holidays
from turnsp.roads.roads import LinkFlag, Roads
from turnsp.roads.vehicle import Vehicle
from turnsp.sources.osm.ids import among
from turnsp.sources.osm.opl import Relation, all_tags
from turnsp.sources.osm.reader import OsmData
from turnsp.sources.osm.tags import read_road
from turnsp.sources.osm.timelines import Access
from turnsp.sources.osm.times import Sign, read_signs
from turnsp.tables import counted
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
    signs_of, rules_of, skipped = {}, {}, {}
    for relation in data.restrictions:
        signs = read_signs(relation.tags, roads.vehicle)
        try:
            if signs is None:
                raise _UnusableError(f"it bans nothing for a {resolver.noun}")
            if not signs:
                raise _UnusableError("it has no restriction tag")
            rules_of[relation.id] = [r for sign in signs for r in resolver.rules(relation, sign)]
            signs_of[relation.id] = signs
        except _UnusableError as error:
            skipped[relation.id] = str(error)
    skipped |= _contradictions(data.restrictions, rules_of, resolver.compulsory)
    used = {number: signs for number, signs in signs_of.items() if number not in skipped}
    return Restrictions(
        tuple(rule for number in used for rule in rules_of[number]),
        tuple(SkippedRelation(*item) for item in sorted(skipped.items())),
        _warnings(used),
    )


def _contradictions(
    relations: list[Relation],
    rules_of: dict[int, list[TurnRule]],
    compulsory: dict[int, list[Chain]],
) -> dict[int, str]:
    """The `only_*` relations whose one way on is banned by another: together they shut the road.

    Signs for one kind of vehicle may well mean to.
    """
    general = {
        relation.id
        for relation in relations
        if relation.tags["type"] == "restriction" and "restriction" in relation.tags
    }
    banned_by = {
        rule.links: number
        for number in sorted(general & rules_of.keys())
        for rule in rules_of[number]
        if not rule.when
    }
    return {
        number: f"relation {banned_by[chain[:size]]} bans the only way on that it leaves"
        for number in general & compulsory.keys() & rules_of.keys()
        for chain in compulsory[number]
        for size in range(2, len(chain) + 1)
        if chain[:size] in banned_by
    }


def _warnings(signs_of: dict[int, list[Sign]]) -> tuple[str, ...]:
    signs = [(number, sign) for number, signs in signs_of.items() for sign in signs]
    found = {
        "will apply as if a condition held, because it cannot be read": [
            f"{number} ({sign.unreadable})" for number, sign in signs if sign.unreadable
        ],
        "will apply whenever school holidays might require it, as their dates are not known": [
            str(number) for number, sign in signs if mentions_school_holidays(sign.when)
        ],
    }
    return tuple(
        f"{counted(len(items), 'turn ban')} {trouble}: relation {first_few(items)}."
        for trouble, items in found.items()
        if items
    )


def first_few(items: list[str]) -> str:
    return ", ".join(items[:10]) + ", …" * (len(items) > 10)


class _Resolver:
    def __init__(self, roads: Roads, movements: Movements, data: OsmData) -> None:
        assert roads.way_id is not None
        self.roads, self.movements, self.closed_ways = roads, movements, data.closed_tags
        self.way_id, self.noun = roads.way_id, roads.vehicle.definition.noun
        named = [ref for relation in data.restrictions for _, ref, _ in relation.members]
        self.links_of_way: dict[int, list[int]] = {}
        for link in np.flatnonzero(among(roads.way_id, named)).tolist():
            self.links_of_way.setdefault(int(roads.way_id[link]), []).append(link)
        self.compulsory: dict[int, list[Chain]] = {}  # by relation: what `only_*` always leaves

    def rules(self, relation: Relation, sign: Sign) -> list[TurnRule]:
        mode, _, manoeuvre = sign.value.partition("_")
        if mode not in ("no", "only"):
            raise _UnusableError(f"{sign.value!r} is not a known restriction")
        reason = sign.value if mode == "no" else f"excluded by {sign.value}"
        chains: list[Chain]
        if mode == "only" and (entries := self._entries_with_no_way_on(relation)):
            chains = [(entry, link) for entry in entries for link in self._ways_on(entry)]
        else:
            chains = self._chains(relation, _KINDS.get(manoeuvre))
            self._check_shape(sign.value, chains)
            if mode == "only":
                if not sign.when:
                    self.compulsory[relation.id] = chains
                chains = self._other_ways_on(chains)
        if sign.unreadable:
            reason += f" (cannot read {sign.unreadable!r})"
        return [TurnRule(c, math.inf, "mapped", reason, relation.id, sign.when) for c in chains]

    def _check_shape(self, value: str, chains: list[Chain]) -> None:
        """Members that do not reach the via, as editors leave them on splitting a way, pass."""
        for role, end, exempt in (("from", 0, "no_entry"), ("to", -1, "no_exit")):
            if len({self.way_id[chain[end]] for chain in chains}) > 1 and value != exempt:
                raise _UnusableError(f"it has several {role} ways, which only {exempt} may have")
        entry, *_, last = chains[0]
        if value.startswith("only") and self._is_public(entry) and not self._is_public(last):
            raise _UnusableError(f"its to way {self.way_id[last]} is private, or mostly closed")

    def _is_public(self, link: int) -> bool:
        roads = self.roads
        timetable = (
            None if roads.link_timetable is None else roads.timetables[roads.link_timetable[link]]
        )
        is_usually_open = timetable is None or timetable.untimed_factor == 1
        return is_usually_open and not roads.link_flags[link] & LinkFlag.PRIVATE

    def _entries_with_no_way_on(self, relation: Relation) -> list[int]:
        """Where the one way on is for cars but not for this vehicle, the sign still binds it."""
        members = {role: (type_, ref) for type_, ref, role in relation.members}
        if len(relation.members) != 3 or members.keys() != {"from", "via", "to"}:
            return []
        road = read_road(all_tags(self.closed_ways.get(members["to"][1], "")), Vehicle())
        if road is None or max(road.forward.access, road.backward.access) < Access.LOCAL:
            return []
        return self._entries(members["from"][1], members["via"][1]) * (members["via"][0] == "n")

    def _entries(self, way: int, node_id: int) -> list[int]:
        links = self.links_of_way.get(way, [])
        return [link for link in links if self.roads.node_id[self.roads.head[link]] == node_id]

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
        for way in from_ways:
            entries = self.links_of_way[way] if via_ways else self._entries(way, vias[0][1])
            for to_way in to_ways:
                found = [c for a in entries for c in self._extend((a,), via_ways, to_way)]
                chains += self._intended(found, kind)
        if not chains:
            raise _UnusableError(
                f"no {self.noun} can follow its members in order: they do not meet, are clipped, "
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
        if way in self.closed_ways:
            return f"its {role} way {way} is closed to {self.noun}s"
        return f"its {role} way {way} is missing, or is not a road"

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
