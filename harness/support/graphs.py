"""Who is tied to whom."""

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray


def components(count: int, edges: ArrayLike) -> NDArray[np.int64]:
    """For each of `count` nodes, the number of its connected component."""
    first, second = np.array(edges, dtype=int).reshape(-1, 2).T
    if not len(first):  # as in most replans of one aircraft, which are many
        return np.arange(count)
    graph = scipy.sparse.coo_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1])


def clusters(sizes: NDArray[np.int64], edges: NDArray[np.int64], most: int) -> NDArray[np.int64]:
    """Like `components`, but an edge is left out if it would join more than `most` in size.

    Earlier edges have the first claim.
    """
    joined, total = scipy.cluster.hierarchy.DisjointSet(range(len(sizes))), sizes.tolist()
    for one, other in dict.fromkeys(map(tuple, edges.tolist())):
        both = total[joined[one]] + total[joined[other]]
        if both <= most and joined.merge(one, other):
            total[joined[one]] = both
    return np.unique([joined[node] for node in range(len(sizes))], return_inverse=True)[1]
