"""Columns of ids, which hold integers or text."""

import numpy as np

from turnsp.arrays import Array, Ints, Longs
from turnsp.tables.columns import TEXT, factorize


def number_ids(*columns: Array) -> tuple[Array, list[Ints]]:
    """The distinct ids, and each column as positions in them. 7 and "7" are the same id."""
    if all(column.dtype == np.int64 for column in columns):
        distinct, codes = _number_integers(np.concatenate(columns))
    else:
        codes, texts = factorize(text for ids in columns for text in ids.astype(TEXT).tolist())
        distinct = np.array(texts, TEXT)
    return distinct, np.split(codes.astype(np.int32), np.cumsum([*map(len, columns)])[:-1])


def _number_integers(ids: Longs) -> tuple[Longs, Array]:
    """As np.unique, but ids mostly count up from 1, and then need no sorting."""
    if not len(ids) or ids.min() < 0 or ids.max() > 4 * len(ids):
        return np.unique(ids, return_inverse=True)
    is_used = np.zeros(ids.max() + 1, np.bool_)
    is_used[ids] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[ids]


def positions_in(known: Array, *columns: Array) -> list[Longs]:
    """For each id of the columns, where it first stands among the known ones, or -1."""
    distinct, (own, *others) = number_ids(known, *columns)
    position = np.full(len(distinct), -1)
    position[own[::-1]] = np.arange(len(own))[::-1]
    return [position[codes] for codes in others]
