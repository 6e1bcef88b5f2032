"""Recomputing a lower bound from its multipliers, in exact fractions.

For any u, every solution costs at least sum(u) plus the reduced costs of its open sites, where site
i's reduced cost is f[i] - sum over j of max(0, u[j] - c[i, j]).
"""

from fractions import Fraction

import numpy as np

from ..data.formats.claims import Claim
from ..problem.instance import Instance
from .knapsacks import capacitated_bound
from .patience import check_patience
from .solutions import FLOAT_NOISE, as_number, parse_figure
from .verdict import FalseClaim, Verdict


def check_bound(claim: Claim, instance: Instance, verdict: Verdict) -> None:
    """Fill in the verdict. Raises FalseClaim."""
    assert claim.certificate is not None and claim.objective is not None
    claimed = parse_figure(claim.objective)[0]
    if type(stored := claim.certificate.get("lower_bound")) is float:
        claimed = Fraction(stored)  # a float may print as a decimal just above its value
    verdict.claimed = as_number(claimed, instance.is_integer)
    numerators, denominator = claim.certificate.get("multipliers"), claim.certificate.get("denominator")
    if not (isinstance(numerators, list) and all(type(each) is int for each in [*numerators, denominator])):
        raise FalseClaim("the multipliers and their denominator must be integers")
    assert isinstance(denominator, int)
    if len(numerators) != instance.n_clients:
        raise FalseClaim(f"there are {len(numerators)} multipliers for {instance.n_clients} clients")
    if denominator <= 0 or max(map(abs, numerators)) > denominator * 10**150:
        raise FalseClaim("the denominator must be positive, and the multipliers of the size of costs")
    if not instance.is_plain:
        raise FalseClaim("multipliers can bound only the objective cost, with no rule but capacities and site limits")
    if instance.capacities is None:
        bound = _lagrangian(instance, numerators, denominator)
    elif type(charge := claim.certificate.get("site_charge", 0)) is int and abs(charge) <= denominator * 10**150:
        prices = [Fraction(each, denominator) for each in numerators]
        bound = capacitated_bound(instance, prices, Fraction(charge, denominator))
    else:
        raise FalseClaim("the site charge must be an integer of the size of the multipliers")
    verdict.computed = as_number(bound, instance.is_integer)
    noise = Fraction(0)
    if not instance.is_integer:
        noise = FLOAT_NOISE * (abs(bound) + Fraction(sum(map(abs, numerators)), denominator))
    if claimed > bound + min(noise, abs(bound) / 10**10 + FLOAT_NOISE):
        raise FalseClaim(f"the multipliers prove {float(claimed - bound):.6g} less than the claimed lower bound")
    verdict.ok, verdict.message = True, "lower bound confirmed"


def _lagrangian(instance: Instance, numerators: list[int], denominator: int) -> Fraction:
    # Floats only pick out the pairs that might count; they err on the side of taking too many.
    reach = np.array([each / denominator for each in numerators])
    reach += np.abs(reach) * 1e-12 + 1e-300
    weights, surplus = np.ones(len(reach)) if instance.weights is None else instance.weights, [0] * instance.n_sites
    if instance.unit_costs is not None and (least := float(instance.unit_costs.min())) < 0:
        reach += np.abs(reach) * 1e-12 - least * instance.load_amounts * (1 + 1e-12)
    radii = np.divide(reach, weights, out=np.where(reach > 1e-290, np.inf, -np.inf), where=weights > 0)
    # Every cost is a whole number of this fraction: a float's last bit, or 1.
    unit = 1 if instance.is_integer else 2**1074
    for site, client in instance.trips.candidates(radii):
        usable = instance.trips.at(site, client)[1]
        site, client = site[usable], client[usable]
        pairs = zip(site.tolist(), client.tolist(), instance.costs_at(site, client).tolist(), strict=True)
        for count, (i, j, cost) in enumerate(pairs):
            if not count % 1024:
                check_patience()
            above, below = cost.as_integer_ratio()
            surplus[i] += max(0, numerators[j] * below - above * denominator) * (unit // below)
    sites = sorted(set(range(instance.n_sites)) - set(instance.forced_closed))
    reduced = {i: Fraction(instance.opening_costs[i].item()) - Fraction(surplus[i], denominator * unit) for i in sites}
    total = Fraction(sum(numerators), denominator) + sum(reduced.pop(i) for i in instance.forced_open)
    if instance.penalties is not None:
        limits = zip(numerators, instance.penalties.tolist(), strict=True)
        total -= sum(max(Fraction(0), Fraction(each, denominator) - Fraction(penalty)) for each, penalty in limits)
    fewest = max(int(instance.penalties is None), instance.min_sites or 0)
    most = instance.n_sites if instance.max_sites is None else instance.max_sites
    for count, cost in enumerate(sorted(reduced.values()), len(instance.forced_open) + 1):
        if count <= fewest or (cost < 0 and count <= most):
            total += cost
    return total
