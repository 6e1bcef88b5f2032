"""Trips along the shortest paths of a road network."""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np

from .arguments import is_whole
from .arrays import Array, row_blocks
from .trips import Masked, Matrix, Trips, masked

_LONG_SUM = 2.0**-42  # relative; what floats lose along a path
_DETOUR = 2  # times the longest trip to a nearest site
_MOST_ROUTED = 25_000_000  # pairs, or 200 MB; a solve would otherwise spend most of its time on the same searches


def main_part(graph: Any, roads: int, is_strong: bool = False) -> tuple[Array, Array]:
    """The nodes that reach the largest part of the network, and those that it reaches. Its first ``roads`` count.

    In that part all reach each other. Unless it ``is_strong``, directions are ignored where it would hold a minority.
    """
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    weak, strong = (connected_components(graph, connection=kind)[1] for kind in ("weak", "strong"))
    joined, sizes = weak == np.bincount(weak[:roads]).argmax(), np.bincount(strong[:roads])
    if not is_strong and 2 * sizes.max() <= joined[:roads].sum():
        return joined, joined
    root, reached = int((strong == sizes.argmax()).argmax()), np.zeros((2, len(weak)), bool)
    for mask, edges in zip(reached, (graph.T.tocsr(), graph), strict=True):
        mask[breadth_first_order(edges, root, return_predecessors=False)] = True
    return reached[0], reached[1]


class Roads(Trips):
    """Shortest paths from site to client in a directed graph, a SciPy sparse array of lengths."""

    _last: tuple[Array, ...] = ()  # the pairs last asked for, with the answer: a plan is checked, then costed

    def __init__(self, graph: Any, site_nodes: Array, client_nodes: Array, limit: float = math.inf) -> None:
        self.graph, self.site_nodes, self.client_nodes = graph, site_nodes, client_nodes
        self.shape, self.limit = (len(site_nodes), len(client_nodes)), self.up_to(limit)

    def _error(self, length: float) -> float:
        return _LONG_SUM * length

    def rows(self, sites: Array) -> Masked:
        from scipy.sparse.csgraph import dijkstra

        lengths = np.empty((len(sites), self.shape[1]))
        for part in row_blocks(len(sites), self.graph.shape[0]):
            reached = dijkstra(self.graph, indices=self.site_nodes[sites[part]], limit=self.limit)
            lengths[part] = reached[:, self.client_nodes]
        return masked(lengths, self.limit)

    def routed(self) -> "Roads":
        """With all paths found and kept, where the pairs are few enough for that."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        if math.prod(self.shape) > _MOST_ROUTED:
            return self
        order = reverse_cuthill_mckee(self.graph)  # a search is faster with neighbours together in memory
        place, kept = np.argsort(order), _RoutedRoads(self.graph, self.site_nodes, self.client_nodes)
        ordered = Roads(self.graph[order][:, order], place[self.site_nodes], place[self.client_nodes])
        ordered.limit = kept.limit = self.limit
        kept.matrix = Matrix(*ordered.rows(np.arange(self.shape[0])))
        return kept

    def from_nearest(self, sites: Array) -> tuple[Array, Array]:
        """By one search from all the sites."""
        from scipy.sparse.csgraph import dijkstra

        nodes, site_at = self.site_nodes[sites], np.full(self.graph.shape[0] + 1, -1)
        site_at[nodes[::-1]] = sites[::-1]
        length, _, source = dijkstra(self.graph, True, nodes, return_predecessors=True, limit=self.limit, min_only=True)
        return site_at[np.maximum(source[self.client_nodes], -1)], length[self.client_nodes]

    def within(self, radius: float) -> tuple[Array, Array, Array]:
        """A search that ends at the radius is far shorter."""
        return Trips.within(self._cut_at(radius), radius)

    def nearest(self, sites: Array) -> Array:
        return self.from_nearest(sites)[0] if len(sites) else super().nearest(sites)

    def at(self, site: Array, client: Array) -> tuple[Array, Array]:
        if not len(site):
            return np.zeros(0), np.ones(0, bool)
        if (last := self._last) and np.array_equal(last[0], site) and np.array_equal(last[1], client):
            return last[2].copy(), last[3].copy()
        nearest, lengths = (each[client] for each in self.from_nearest(np.unique(site)))
        usable, others = np.isfinite(lengths), (nearest != site) & (nearest >= 0)
        # Most other pairs are not much longer, and a search that ends early is far shorter.
        for limit in (min(self.limit, _DETOUR * lengths[others].max(initial=0)), self.limit):
            lengths[others], usable[others] = Trips.at(self._cut_at(limit), site[others], client[others])
            others &= ~usable
        self._last = site.copy(), client.copy(), np.where(usable, lengths, 0), usable.copy()
        return np.where(usable, lengths, 0), usable

    def count_forbidden(self) -> int:
        """Without a limit, only the few places outside the main part of the network need a search."""
        if self.limit < math.inf:
            return super().count_forbidden()
        reaching, reached = main_part(self.graph, self.graph.shape[0], is_strong=True)
        is_usual, odd = reaching[self.site_nodes], self.client_nodes[~reached[self.client_nodes]]
        forward = Roads(self.graph, self.site_nodes[~is_usual], self.client_nodes)
        backward = Roads(self.graph.T.tocsr(), odd, self.site_nodes[is_usual])
        return sum(Trips.count_forbidden(each) for each in (forward, backward) if all(each.shape))

    def _cut_at(self, limit: float) -> "Roads":
        near = copy.copy(self)
        near.limit = min(limit, self.limit)
        return near

    @cached_property
    def longest(self) -> float:
        return min(self.limit, float(self.graph.data.sum()))

    @cached_property
    def surely_whole(self) -> bool:
        return is_whole(self.graph.data[None, :])


class _RoutedRoads(Roads):
    matrix: Matrix

    def rows(self, sites: Array) -> Masked:
        return self.matrix.rows(sites)

    def within(self, radius: float) -> tuple[Array, Array, Array]:
        return self.matrix.within(radius)

    def at(self, site: Array, client: Array) -> tuple[Array, Array]:
        return self.matrix.at(site, client)

    def nearest(self, sites: Array) -> Array:
        return self.matrix.nearest(sites)

    def from_nearest(self, sites: Array) -> tuple[Array, Array]:
        return self.matrix.from_nearest(sites)

    def count_forbidden(self) -> int:
        return self.matrix.count_forbidden()
