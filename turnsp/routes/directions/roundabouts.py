"""Which exit of a roundabout a route takes, as a driver counts them."""

from collections.abc import Sequence
from itertools import pairwise

from turnsp.roads.roads import LinkFlag
from turnsp.routes.directions.junctions import Junction, has, is_driveway
from turnsp.turns.turns import Turns

_SAME_ARM_DEGREES = 120  # a road that leaves this sharply is the other half of the one just driven


def exit_taken(turns: Turns, links: Sequence[int]) -> int:
    """`links` runs from the way in to the way out. Round a mini-roundabout there is none between.

    Every street that may be left by counts, private or not. A driveway counts only among its like.
    """
    roads, count = turns.roads, 1
    ring = links[1:-1] or links
    among_driveways = all(is_driveway(roads, link) for link in ring)
    outward = 1 if turns.policy.drive_on == "right" else -1
    for before, after in pairwise(links):
        junction = Junction(turns, before, after)
        is_turning_back = after == roads.twin[before]
        for link in roads.links_from(roads.head.item(before)).tolist():
            if link in (after, roads.twin[before]) or has(roads, link, LinkFlag.ROUNDABOUT):
                continue
            if is_driveway(roads, link) and not among_driveways:
                continue
            angle = outward * junction.angle_to(link)
            if has(roads, after, LinkFlag.ROUNDABOUT):
                count += has(roads, before, LinkFlag.ROUNDABOUT) or 0 < angle < _SAME_ARM_DEGREES
            else:
                count += is_turning_back or angle > outward * junction.angle
    return count
