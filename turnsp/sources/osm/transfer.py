"""Carry an OSM file's restrictions over to a graph that was made from the same map."""

from itertools import pairwise

from turnsp.errors import InputError
from turnsp.network.network import Network
from turnsp.roads.roads import Roads
from turnsp.turns.rules import SkippedRelation

_SAME_ROAD_DEGREES = 20


def with_restrictions_of(osm: Network, network: Network) -> Network:
    """Match junctions by node id, and roads by heading, since simplifying merges ways."""
    matched = [(rule, _match(osm.roads, rule.links, network.roads)) for rule in osm.turns.mapped]
    rules = tuple(rule._replace(links=links) for rule, links in matched if links)
    if osm.turns.mapped and not any(
        network.roads.find_node(n) is not None for n in osm.roads.node_id.tolist()
    ):
        raise InputError(f"{osm.name} and the graph have no node id in common. Use the same area.")
    lost = {rule.relation_id for rule in osm.turns.mapped} - {rule.relation_id for rule in rules}
    skipped = [
        SkippedRelation(relation, "the graph lacks the turn that it bans")
        for relation in sorted(filter(None, lost))
    ]
    return network.changed(
        turns=network.turns.with_mapped((*network.turns.mapped, *rules)),
        restriction_count=osm.restriction_count,
        skipped_relations=(*osm.skipped_relations, *skipped),
        warnings=(*network.warnings, *osm.warnings),
    )


def _match(source: Roads, links: tuple[int, ...], target: Roads) -> tuple[int, ...] | None:
    chain: list[int] = []
    for arriving, leaving in pairwise(links):
        node = target.find_node(source.node_id.item(source.head[arriving]))
        if node is None:  # simplified away, so the graph's edge runs straight through it
            if source.twin[arriving] == leaving or leaving == links[-1]:
                return None
            continue
        if chain and target.head[chain[-1]] != node:
            return None
        sides = [(1, arriving, target.links_into(node))] * (not chain)
        for side, link, options in (*sides, (0, leaving, target.links_from(node))):
            turn = target.shapes.bearings[side][options] - source.shapes.bearings[side][link]
            errors = abs((turn + 180) % 360 - 180)
            if not len(options) or errors.min() > _SAME_ROAD_DEGREES:
                return None
            if errors.min() > 1 and not _same_way(source, link, target, options[errors.argmin()]):
                return None
            chain.append(int(options[errors.argmin()]))
    return tuple(chain)


def _same_way(source: Roads, link: int, target: Roads, other: int) -> bool:
    ways = [None if r.way_id is None else r.way_id[a] for r, a in ((source, link), (target, other))]
    return ways[0] == ways[1] or source.street_name(link) == target.street_name(other)
