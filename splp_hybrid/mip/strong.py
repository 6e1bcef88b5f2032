"""The strong formulation of a list of pairs, on which every model of an instance is built."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..problem.arrays import Array
from ..problem.pairs import PairList
from .blocks import Blocks


def add_sites(blocks: Blocks, pairs: PairList, labels: Sequence[Any]) -> Array:
    """Returns the opening columns."""
    opened = blocks.add_columns(
        "open", (labels, pairs.sites), lower=np.isin(pairs.sites, pairs.forced_open), integer=True
    )
    if pairs.min_sites is not None or pairs.max_sites is not None:
        fewest = -np.inf if pairs.min_sites is None else pairs.min_sites
        most = np.inf if pairs.max_sites is None else pairs.max_sites
        blocks.add_rows("site_count", terms=[(0, opened, 1)], lower=fewest, upper=most)
    return opened


def add_assignment(
    blocks: Blocks, pairs: PairList, opened: Array, labels: Sequence[Sequence[Any]], optional: Array | None = None,
    whole: bool = False, priced: bool = False,
) -> tuple[Array, Array]:  # fmt: skip
    """Clients that are ``optional`` may go unserved. Returns the columns for the pairs and, if ``priced``, for that."""
    axes, every = ((labels[0], pairs.pair_site), (labels[1], pairs.pair_client)), np.arange(pairs.n_clients)
    domain: dict[str, Any] = {"integer": whole, "rule": "single sourcing" * whole}
    assign, unserved = blocks.add_columns("assign", *axes, **domain), np.zeros(0, np.int64)
    terms, least, each = [(pairs.pair_client, assign, 1)], np.ones(len(every)), np.arange(len(assign))
    if priced:
        unserved = blocks.add_columns("unserved", (labels[1], every), upper=optional, **domain)
        terms.append((every, unserved, 1))
    elif optional is not None:
        least[optional] = -np.inf
    blocks.add_rows("served", (labels[1], every), terms=terms, lower=least, upper=1)
    own = opened[np.searchsorted(pairs.sites, pairs.pair_site)]
    blocks.add_rows("only_if_open", *axes, terms=[(each, assign, 1), (each, own, -1)], upper=0)
    return assign, unserved
