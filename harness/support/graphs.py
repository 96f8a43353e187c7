"""Who is tied to whom."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components


def components(count: int, edges: ArrayLike) -> NDArray[np.int64]:
    """For each of `count` nodes, the number of its connected component."""
    first, second = np.array(edges, dtype=int).reshape(-1, 2).T
    if not len(first):  # as in most replans of one aircraft, which are many
        return np.arange(count)
    graph = coo_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
