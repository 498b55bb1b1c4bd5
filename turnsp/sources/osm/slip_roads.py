"""Keep slip roads slower than the carriageways that they serve."""

import numpy as np

from turnsp.arrays import Bools, Floats, Ints

_SHARE_OF_CARRIAGEWAY = 0.85


def capped_speeds(speed: Floats, tail: Ints, head: Ints, is_slip: Bools) -> Floats:
    """A slip road often keeps a limit that the road beside it has lost, and would bypass it."""
    if not is_slip.any():
        return speed
    count = int(max(tail.max(), head.max())) + 1
    served = np.zeros(is_slip.sum())
    for near, far in ((tail, head), (head, tail)):  # the road that it leaves, and that it joins
        fastest = np.zeros(count)
        np.maximum.at(fastest, far[~is_slip], speed[~is_slip])
        inner = is_slip & (fastest[far] == 0)
        source, target = near[inner], far[inner]
        while (fastest[target] < fastest[source]).any():
            np.maximum.at(fastest, target, fastest[source])
        served = np.maximum(served, fastest[near[is_slip]])
    capped = speed.copy()
    most = np.where(served > 0, _SHARE_OF_CARRIAGEWAY * served, np.inf)
    capped[is_slip] = np.minimum(speed[is_slip], most)
    return capped
