"""Stretches that the forward and the backward tree share.

The cheapest route through a long *plateau* is a best route over every short piece, so it is a
natural alternative.
"""

from turnsp.arrays import Ints, Singles
from turnsp.compiled import inline_kernel
from turnsp.search.growing import EXPANDED
from turnsp.search.heap import pop, push
from turnsp.search.query import Work
from turnsp.structs import Struct

_COST_AGAINST_LENGTH = 0.1  # a slower route needs a longer plateau to be worth a look


class Plateaus(Struct):
    count: Ints  # one number
    via: Ints  # the first state of each
    merit: Singles


@inline_kernel
def find_plateaus(work: Work, plateaus: Plateaus) -> int:
    """List them all. Returns how many states lie on routes within the limit."""
    forward, backward = work.forward, work.backward
    before, after = forward.towards_root, backward.towards_root
    inside = count = 0
    for number in range(backward.count[0]):
        state = plateaus.via[count] = backward.reached[number]
        is_inside = backward.status[state] == EXPANDED
        parent = before[state] if is_inside & (before[state] >= 0) else state
        inside += is_inside
        count += is_inside & ((after[parent] != state) | (backward.status[parent] != EXPANDED))
    for number in range(count):
        start = end = plateaus.via[number]
        while after[end] >= 0 and before[after[end]] == end:
            end = after[end]
        length = forward.cost[end] - (forward.cost[before[start]] if before[start] >= 0 else 0.0)
        cost = forward.cost[start] + backward.cost[start]
        plateaus.merit[number] = length - _COST_AGAINST_LENGTH * cost
    plateaus.count[0] = count
    return inside


@inline_kernel
def keep_best(work: Work, plateaus: Plateaus, most: int) -> None:
    """They stay in their order."""
    heap, queued, kept = work.heap, 0, 0
    for number in range(plateaus.count[0] if plateaus.count[0] > most else 0):
        if queued < most or plateaus.merit[number] > heap.key[0]:
            if queued == most:
                pop(heap, queued)
                queued -= 1
            queued = push(heap, queued, number, plateaus.merit[number])
    for number in range(plateaus.count[0] if queued else 0):
        plateaus.via[kept] = plateaus.via[number]
        kept += heap.slot[number] >= 0
        heap.slot[number] = -1
    plateaus.count[0] = kept if queued else plateaus.count[0]
