"""A sparse view of a problem, from which models are built."""

from dataclasses import dataclass, field, replace

import numpy as np

from .arrays import Array
from .instance import Instance


@dataclass(frozen=True)
class PairList:
    """A problem as a list of its usable pairs. Sites keep their indices in the instance."""

    sites: Array
    opening: Array  # in the order of `sites`
    forced_open: Array
    pair_site: Array
    pair_client: Array
    pair_cost: Array
    n_clients: int
    min_sites: int | None
    max_sites: int | None
    pair_length: Array = field(default_factory=lambda: np.zeros(0))  # where it comes from an instance

    @classmethod
    def of(cls, instance: Instance, with_statuses: bool = True) -> "PairList":
        """In the order of sites, then clients. Unless ``with_statuses``, any site and any number of them may open."""
        closed = instance.forced_closed if with_statuses else ()
        sites = np.setdiff1d(np.arange(instance.n_sites), closed)
        site, client, length = instance.trips.within(instance.reach)
        kept = np.flatnonzero(~np.isin(site, closed))
        kept = kept[np.argsort(site[kept].astype(np.int64) * instance.n_clients + client[kept], kind="stable")]
        site, client, length = site[kept].astype(np.int64), client[kept].astype(np.int64), length[kept]
        return cls(
            sites=sites,
            opening=instance.opening_costs[sites],
            forced_open=np.array(instance.forced_open if with_statuses else (), int),
            pair_site=site,
            pair_client=client,
            pair_cost=instance.costs_of(site, client, length),
            n_clients=instance.n_clients,
            min_sites=instance.min_sites if with_statuses else None,
            max_sites=instance.max_sites if with_statuses else None,
            pair_length=length,
        )

    def keeping(self, pairs: Array) -> "PairList":
        names = "pair_site", "pair_client", "pair_cost", "pair_length"
        return replace(self, **{key: getattr(self, key)[pairs] for key in names})

    def only(self, sites: Array, usable: Array) -> "PairList":
        """With these sites, and those of their pairs that the matrix ``usable`` marks."""
        kept = np.isin(self.sites, sites)
        pairs = usable[self.pair_site, self.pair_client] & np.isin(self.pair_site, sites)
        return replace(self.keeping(pairs), sites=self.sites[kept], opening=self.opening[kept])

    def with_costs_of(self, instance: Instance) -> "PairList":
        pairs = self.pair_site, self.pair_client
        costs, lengths = instance.costs[pairs], instance.trips.at(*pairs)[0]
        return replace(self, opening=instance.opening_costs[self.sites], pair_cost=costs, pair_length=lengths)

    def removed_from(self, instance: Instance) -> dict[str, int]:
        pairs = instance.n_sites * instance.n_clients - instance.trips.count_forbidden()
        return {
            "sites": instance.n_sites,
            "sites_closed": instance.n_sites - len(self.sites),
            "sites_opened": len(self.forced_open),
            "pairs": pairs,
            "pairs_dropped": pairs - len(self.pair_cost),
        }
