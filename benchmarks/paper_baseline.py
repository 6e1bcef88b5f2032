"""The paper's three-component configuration with its algorithms as written, compiled with numba.

Nothing is incremental: each local search builds its deltas afresh, within the paper's complexities.
"""

import numba
import numpy as np


@numba.njit(cache=True)
def _next_closest(by_client, opened, count, j, closest):
    best, least = -1, 2**30
    for k in range(count):
        if opened[k] != closest and by_client[j, opened[k]] < least:
            best, least = opened[k], by_client[j, opened[k]]
    return best


@numba.njit(cache=True)
def _open(by_site, by_client, f, y, opened, count, p, q, site):
    change = f[site]
    for j in range(len(p)):
        cost = by_site[site, j]
        if cost < by_client[j, p[j]]:
            change += cost - by_client[j, p[j]]
            p[j], q[j] = site, p[j]
        elif cost < by_client[j, q[j]]:
            q[j] = site
    y[site], opened[count] = True, site
    return change


@numba.njit(cache=True)
def _close(by_client, f, y, opened, count, p, q, site):
    for k in range(count):
        if opened[k] == site:
            opened[k] = opened[count - 1]
    change, y[site] = -f[site], False
    for j in range(len(p)):
        if p[j] == site:
            change += by_client[j, q[j]] - by_client[j, site]
            p[j] = q[j]
            q[j] = _next_closest(by_client, opened, count - 1, j, p[j])
        elif q[j] == site:
            q[j] = _next_closest(by_client, opened, count - 1, j, p[j])
    return change


@numba.njit(cache=True)
def _run(by_site, by_client, order, f, start, iterations):
    m, n = by_site.shape
    y, opened, delta, count = np.zeros(m, np.bool_), np.zeros(m, np.uint32), np.zeros(m, np.int32), len(start)
    y[start], opened[:count] = True, start
    p, q, value = np.zeros(n, np.uint32), np.zeros(n, np.uint32), f[start].sum()
    for j in range(n):
        p[j] = _next_closest(by_client, opened, count, j, -1)
        q[j] = _next_closest(by_client, opened, count, j, p[j])
        value += by_client[j, p[j]]
    best, component = value, 0
    for _ in range(iterations):
        before = value
        if component == 0:  # Open Random (4)
            for _ in range(4):
                site = np.random.randint(m)
                if not y[site]:
                    value += _open(by_site, by_client, f, y, opened, count, p, q, site)
                    count += 1
            component = 0 if value < before else 2
        elif component == 1:  # Close Best
            for k in range(count):
                delta[opened[k]] = -f[opened[k]]
            for j in range(n):
                delta[p[j]] += by_client[j, q[j]] - by_client[j, p[j]]
            site = opened[0]
            for k in range(count):
                site = opened[k] if delta[opened[k]] < delta[site] else site
            if delta[site] < 0 and count > 2:
                value += _close(by_client, f, y, opened, count, p, q, site)
                count -= 1
            component = 1 if value < before else 2
        else:  # Exchange Half Fixed
            leaving, loss = opened[np.random.randint(count)], 0
            delta[:] = f
            for j in range(n):
                paid = by_client[j, p[j]]
                if p[j] == leaving:
                    loss += by_client[j, q[j]] - paid
                    paid = by_client[j, q[j]]
                for site in order[j]:
                    if by_client[j, site] >= paid:
                        break
                    delta[site] += by_client[j, site] - paid
            delta[opened[:count]] = 2**30
            site = np.uint32(delta.argmin())
            if delta[site] + loss - f[leaving] < 0:
                value += _open(by_site, by_client, f, y, opened, count, p, q, site)
                value += _close(by_client, f, y, opened, count + 1, p, q, leaving)
            component = 1 if value < before else 0
        best = min(best, value)
    return best, value, opened[:count]


def prepare(instance):
    """A function that runs this many iterations, and checks the value that it kept track of."""
    by_site = instance.costs.astype(np.int32)
    by_client = np.ascontiguousarray(by_site.T)
    arrays = (
        by_site,
        by_client,
        np.argsort(by_client, axis=1).astype(np.uint32),
        instance.opening_costs.astype(np.int32),
    )

    def run(iterations):
        best, value, sites = _run(*arrays, np.arange(10), iterations)
        assert value == instance.objective(sites)
        return best

    return run
