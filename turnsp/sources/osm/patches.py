"""Which links hang together."""

import numpy as np

from turnsp.arrays import Array, Longs


def components(count: int, one_end: Array, other_end: Array) -> Longs:
    """For each of `count` vertices, the lowest that these edges connect it to."""
    label = np.arange(count)
    while (differs := label[one_end] != label[other_end]).any():
        one_end, other_end = one_end[differs], other_end[differs]
        a, b = label[one_end], label[other_end]
        np.minimum.at(label, np.maximum(a, b), np.minimum(a, b))
        while (label != (shortened := label[label])).any():
            label = shortened
    return label
