"""What serving a client costs, or leaving it unserved: in integers where all costs are whole, and else in floats."""

from functools import cached_property
from typing import Any

import numpy as np

from . import arguments as checks
from .arrays import MAX_DECIMAL, MAX_INTEGER, Array, check_size, row_blocks
from .errors import InputError
from .question import Question
from .trips import Masked, Matrix, Trips


class Costs:
    """The part of an instance that says so."""

    trips: Trips
    n_sites: int
    n_clients: int
    question: Question
    opening_costs: Array
    weights: Array | None  # per client, the cost of a unit of length; None for 1
    demands: Array | None
    loads: Array | None
    unit_costs: Array | None
    unserved_cost: Any  # None, a number, or one per client
    is_integer: bool

    @property
    def costs(self) -> Array:
        """The whole matrix, with zeros where ``allowed`` is False. It is built when first asked for."""
        return self._whole_matrix[0]

    @property
    def allowed(self) -> Array | None:
        """[site, client], or None if every pair is allowed."""
        return self._whole_matrix[1]

    @property
    def amounts(self) -> Array:
        """The demands, which are 1 where none are given."""
        return np.ones(self.n_clients, np.int64) if self.demands is None else self.demands

    @property
    def load_amounts(self) -> Array:
        """What each client takes of a capacity."""
        return self.amounts if self.loads is None else self.loads

    @cached_property
    def must_serve(self) -> Array:
        """Per client."""
        if self.unserved_cost is None:
            return np.full(self.n_clients, not self.question.maximises)
        return np.broadcast_to(np.asarray(self.unserved_cost) == np.inf, self.n_clients)

    @property
    def penalties(self) -> Array | None:
        """Per client, the cost of leaving it unserved; 0 if it must be served."""
        if self.unserved_cost is None:
            return None
        rates = np.where(self.must_serve, 0, self.unserved_cost)
        whole = self.amounts.dtype.kind == rates.dtype.kind == "i" and self.is_integer
        return self._typed(self.amounts * (rates if whole else rates.astype(float)))

    def cost_rows(self, sites: Array) -> Masked:
        lengths, allowed = self.trips.rows(sites)
        costs = self.transport_costs(lengths)
        if self.unit_costs is not None:
            costs = (costs + self._handling(sites[:, None], slice(None))) * (True if allowed is None else allowed)
        return costs, allowed

    def costs_at(self, site: Array, client: Array) -> Array:
        """The costs of these pairs. Site -1 stands for leaving the client unserved."""
        costs, penalties = self.costs_of(site, client, self.trips.at(np.maximum(site, 0), client)[0]), self.penalties
        return costs if penalties is None else np.where(site < 0, penalties[client], costs)

    def costs_of(self, site: Array, client: Array, lengths: Array) -> Array:
        costs = self.transport_costs(lengths, client)
        return costs if self.unit_costs is None else costs + self._handling(site, client)

    def transport_costs(self, lengths: Array, clients: Array | slice = slice(None)) -> Array:
        """Integers are multiplied as integers only where ``_costs_are_whole`` has found room for every product."""
        if self.weights is None:
            return self._typed(lengths)
        return self._typed(np.multiply(lengths, self.weights[clients], dtype=None if self.is_integer else np.float64))

    def _handling(self, sites: Array, clients: Array | slice) -> Array:
        assert self.unit_costs is not None
        return self._typed(self.unit_costs[sites]) * self._typed(self.load_amounts[clients])

    def _typed(self, costs: Array) -> Array:
        return costs.astype(np.int64 if self.is_integer else np.float64, copy=False)

    def _costs_are_whole(self, opening_is_whole: bool) -> bool:
        trips, weights = self.trips, np.ones(1, np.int64) if self.weights is None else self.weights
        whole = opening_is_whole and trips.surely_whole and checks.is_whole(weights[None, :])
        in_integers = whole and weights.dtype.kind == "i" and trips.corner().dtype.kind == "i"
        largest = trips.longest * weights.max().item()
        if largest >= (MAX_INTEGER if in_integers else MAX_DECIMAL):
            raise InputError(f"cost x demand x rate goes beyond {'2^62' if in_integers else 1e100}; use larger units")
        if not opening_is_whole:
            return False
        if self.unserved_cost is not None:
            rates = np.where(self.must_serve, 0, self.unserved_cost).astype(float)
            if not checks.is_whole(self.amounts[None, :] * rates):
                return False
        if self.unit_costs is not None:
            most = float(np.abs(self.unit_costs).max()) * float(self.load_amounts.max())
            factors = checks.is_whole(self.unit_costs[None, :]) and checks.is_whole(self.load_amounts[None, :])
            if not (factors and largest + most <= 2**53):
                return False
        if whole:
            return in_integers or largest <= 2**53
        if not checks.is_whole(trips.corner() * weights[:99]):
            return False
        return all(checks.is_whole(lengths * weights) for _, lengths, _ in trips.blocks())

    @cached_property
    def _whole_matrix(self) -> Masked:
        check_size(self.n_sites, self.n_clients)
        if isinstance(self.trips, Matrix) and self.weights is None and self.unit_costs is None:
            costs, allowed = self._typed(self.trips.lengths), self.trips.allowed
        else:
            costs, allowed = np.empty(self.trips.shape, self.opening_costs.dtype), None
            for part in row_blocks(*costs.shape):
                sites = np.arange(self.n_sites)[part]
                costs[sites], usable = self.cost_rows(sites)
                if usable is not None and not usable.all():
                    allowed = np.ones(costs.shape, bool) if allowed is None else allowed
                    allowed[sites] = usable
        for array in (costs, allowed):
            if array is not None:
                array.flags.writeable = False
        return costs, allowed
