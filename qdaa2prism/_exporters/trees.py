"""Tables over states as shallow `?:` expressions of the variables.

Sorted valuations form a binary trie: two neighbours part at the first variable in which they
differ, and there at the highest differing bit. Tables over the same valuations therefore share
one tree, and a valuation that is no state gets the entries of one and the same state in all of
them. That keeps its weights summing to one, which PRISM's symbolic engines check.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_BITS = 32


def levels(keys: NDArray[np.int32]) -> NDArray[np.int64]:
    """How deep in the trie each row parts from the one before it."""
    differences = keys[1:] ^ keys[:-1]
    column = (differences != 0).argmax(axis=1)
    bits = np.frexp(differences[np.arange(len(column)), column])[1]
    return np.r_[-1, column * _BITS + (_BITS - 1 - bits)]


def subtrees(keys: NDArray[np.int32], most: int) -> list[slice]:
    """Cut the rows into whole subtrees of at most this size."""
    depth, cuts = levels(keys), [0, len(keys)]
    pending = [(0, len(keys))]
    while pending:
        first, end = pending.pop()
        if end - first > most:
            cuts.append(cut := first + 1 + int(depth[first + 1 : end].argmin()))
            pending += [(first, cut), (cut, end)]
    return [slice(*pair) for pair in pairwise(sorted(cuts))]


def expressions(
    keys: NDArray[np.int32],
    names: Sequence[str],
    entries: NDArray[np.generic],
    table: NDArray[np.intp] | None = None,
) -> list[str]:
    """An expression for each table. Rows are sorted by `table`, and then by `keys`."""
    depth = levels(keys)
    if table is not None:
        depth[1:][table[1:] != table[:-1]] = -1
    changes = np.r_[0, np.cumsum(entries[1:] != entries[:-1])]
    # Each row but a table's first splits one node, which spans the rows from `first` to `end`.
    first, end = np.zeros((2, len(keys)), np.int64)
    for level in np.unique(depth[depth >= 0]):
        cuts, rows = np.r_[np.flatnonzero(depth < level), len(keys)], np.flatnonzero(depth == level)
        after = np.searchsorted(cuts, rows)
        first[rows], end[rows] = cuts[after - 1], cuts[after]
    splits = np.flatnonzero((depth >= 0) & (changes[end - 1] > changes[first]))
    roots = np.flatnonzero(depth < 0)
    leaves = np.r_[roots, splits]

    column = depth[splits] // _BITS
    distinct, which = np.unique(column << _BITS | keys[splits, column], return_inverse=True)
    tests = [f"({names[test >> _BITS]}<{test % 2**_BITS}?" for test in distinct.tolist()]
    # Every piece of text stands before some row; `rank` orders those before the same row.
    last = len(names) * _BITS + 2
    pieces = [
        (end[splits], 0, ")"),
        (splits, 1, ":"),
        (roots, 1, "\n"),
        (first[splits], 2 + depth[splits], np.array(tests, object)[which]),
        (leaves, last, np.array(list(map(str, entries[leaves].tolist())), object)),
    ]
    places = np.concatenate([rows * (last + 1) + rank for rows, rank, _ in pieces])
    texts = np.concatenate([np.full(len(rows), text, object) for rows, _, text in pieces])
    return "".join(texts[np.argsort(places)].tolist()).split("\n")[1:]
