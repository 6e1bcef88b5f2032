import json
import struct
from pathlib import Path

import numpy as np
import pytest
import zstandard
from soak import capacitated_case
from support import at_most, feasible_cases

import splp_hybrid as splp
from splp_hybrid.check.replay.parts import costs_for, lower_bound
from splp_hybrid.check.verdict import FalseClaim
from splp_hybrid.data.formats import ufllib
from splp_hybrid.data.formats.trees import MAGIC, PRUNED, Piece, Sealed, TreeReader, packed
from splp_hybrid.data.library.capacitated import cornuejols
from splp_hybrid.runtime.pool import open_pool

NAME = "random-b-70x70-seed1"


def replayed(instance, path="proof", change=lambda pieces: pieces):
    with open(path, "rb") as stream, open_pool(None, 2) as pool:
        reader = TreeReader(stream, Path(path))
        costs = costs_for(instance, reader.header)
        pieces = change([each.opened(costs.m, costs.n_prices) for each in reader.pieces()])
        return lower_bound(costs, [Sealed(packed(each), path, 0) for each in pieces], pool)[0], reader.claim


def certified(instance, **options):
    return splp.solve(instance.variant(source={"path": "none"}), method="exact", certificate="proof", **options)


def test_every_kind_of_small_problem_is_replayed_to_its_optimum():
    for k, (instance, optimum) in enumerate(feasible_cases(range(400), most=10)):
        result = certified(instance, iterations=0, threads=1 + k % 2)
        proved, claim = replayed(instance)
        assert at_most(float(proved), float(optimum)) and claim["objective"] == result.objective, instance.name
        assert proved >= claim["lower_bound"] - 1e-13 * abs(optimum) >= optimum - 1e-6 * abs(optimum) - 1e-15, (
            instance.name
        )


def test_every_kind_of_split_problem_is_replayed_to_its_optimum():
    rng, cases = np.random.default_rng(0), [capacitated_case(k)[0] for k in range(0, 600, 2) if k % 6]
    for k in range(24):
        limits = [{}, {"max_sites": 5}, {"min_sites": 8}][k % 3]
        allowed = rng.random((14, 30)) < [1, 0.45][k % 2]
        cases.append(cornuejols(rng, 14, 30, 3, False).variant(allowed=allowed).with_limits(**limits))
    nodes = 0
    for k, instance in enumerate(cases):
        try:
            result = certified(instance, threads=1 + k % 2)
        except splp.SplpError as error:
            assert isinstance(error, splp.InfeasibleError) or "this large" in str(error)
            continue
        (proved, claim), noise = replayed(instance), 1e-13 * abs(result.objective)
        assert claim["lower_bound"] - noise <= proved <= result.objective + 100 * noise, k
        assert claim["lower_bound"] == pytest.approx(result.lower_bound, 1e-9), k
        nodes += result.nodes
    assert nodes > 100


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("limits", [{}, {"max_sites": 3}, {"min_sites": 9}])
def test_no_change_to_the_steps_or_the_costs_proves_more_than_is_true(limits, split):
    instance, rng = splp.read(NAME).with_limits(**limits), np.random.default_rng(0)
    if split:
        instance = splp.read("random-b-44x44-seed1").with_limits(**{key: min(5, n) for key, n in limits.items()})
        instance = instance.variant(demands=rng.integers(1, 9, 44), capacities=rng.integers(20, 110, 44))
    result = certified(instance, threads=2)
    goal = result.objective - 1e-3
    assert replayed(instance)[0] >= goal and result.nodes > 3
    costs = instance.costs.copy()
    costs[:, 0] -= 40 * np.isin(np.arange(len(costs)), result.open_sites)
    cheaper, refused = instance.variant(costs=costs), 0
    assert replayed(cheaper)[0] < goal

    def mutated(pieces):
        k = rng.integers(len(pieces))
        shift, site, before, after, prices = pieces[k]
        site, after, prices, step = site.copy(), after.copy(), prices.copy(), rng.integers(len(site))
        kind, kept = rng.integers(4), np.arange(len(site)) != step
        if kind == 0:  # a dropped step
            site, before, after, prices = site[kept], before[kept], after[kept], prices[kept[site < 0]]
        elif kind == 1:
            prices[rng.integers(len(prices))] = rng.integers(0, prices.max(initial=0) + 1, prices.shape[1])
        elif kind == 2:
            after[step] = np.where(after[step], after[step], rng.integers(0, 3, after.shape[1]))
        else:  # a part given up
            site[(site == -1) & (rng.random(len(site)) < 0.1)] = PRUNED
        return [*pieces[:k], Piece(shift, site, before, after, prices), *pieces[k + 1 :]]

    for _ in range(24 if split else 60):
        try:
            seed = rng.bit_generator.state
            proved = replayed(cheaper, change=mutated)[0]
            assert proved is None or proved <= result.objective - 39.999
            rng.bit_generator.state = seed
            refused += (replayed(instance, change=mutated)[0] or 0) < goal
        except FalseClaim:
            refused += 1
    assert refused >= (4 if split else 20)


def test_a_proof_survives_stops_and_resumption(cli):
    bounds = []
    for limit in (0.1, 0.2, 200):
        asked = "--checkpoint", "state.json", "--certificate", "proof", "--time-limit", limit
        result = cli("solve", "random-b-170x170-seed3", "--method", "exact", *asked, "--json").json
        verdict = cli("verify", "proof", "--json").json[0]
        bounds.append(verdict["lower_bound"] or 0)
    assert verdict["proof"] == "optimal" and bounds == sorted(bounds) and bounds[-1] == result["objective"]


def test_damage_and_hostile_sizes_are_refused(cli):
    ufllib.write(instance := splp.read(NAME), Path("problem"))
    result = cli("solve", "problem", "--certificate", "proof", "--json").json
    cli("verify", "proof")
    data = Path("proof").read_bytes()
    head = data[: len(MAGIC) + 5 + struct.unpack_from("<I", data, len(MAGIC) + 1)[0]]
    tail = data[data.rindex(b'{"objective"') - 5 :]

    def framed(body, kind=b"P"):
        return kind + struct.pack("<I", len(body)) + body

    whole, huge = np.zeros((1, 70), np.uint8), np.full((1, 70), 2**62)
    for damaged, status in (
        (data[: len(data) // 2], 2),
        (head + b"P\xff\xff\xff\xff", 2),
        (head + framed(zstandard.compress(struct.pack("<Iii", 2**31, 0, 2))) + tail, 2),
        (head + framed(zstandard.compress(bytes(2**28))) + tail, 2),
        (MAGIC + framed(b"[" * 10**5, b"H"), 2),
        (head + tail, 1),
        (head + framed(packed(Piece(0, np.array([PRUNED]), whole, whole, huge))) + tail, 1),
        (MAGIC + framed(json.dumps(json.loads(head[13:]) | {"opened": [3]}).encode(), b"H") + data[len(head) :], 1),
    ):
        Path("bad").write_bytes(damaged)
        cli("verify", "bad", status=status)
    closed = next(i for i in range(70) if i + 1 not in result["open_sites"])
    ufllib.write(
        instance.variant(opening_costs=np.where(np.arange(70) == closed, 1, instance.opening_costs)), Path("problem")
    )
    assert "the tree proves only" in cli("verify", "proof", status=1).stdout
    assert "covers only" in cli("solve", NAME, "--unserved-cost", 5, "--certificate", "proof", status=2).stderr


def test_a_proof_with_capacities_survives_resumption(cli):
    instance = cornuejols(np.random.default_rng(2), 40, 100, 3, False)
    sites = [f"{room} {cost}" for room, cost in zip(instance.capacities, instance.opening_costs, strict=True)]
    clients = [" ".join(map(str, [d, *costs])) for d, costs in zip(instance.demands, instance.costs.T, strict=True)]
    Path("problem").write_text("\n".join(["40 100", *sites, *clients, ""]))
    for limit in (0.01, 0.03, 200):
        asked = "--checkpoint", "state.json", "--certificate", "proof", "--time-limit", limit
        result = cli("solve", "problem", "--capacities", "split", *asked, "--json").json
        verdict = cli("verify", "proof", "--json").json[0]
    assert verdict["proof"] == "optimal" and verdict["computed"] == pytest.approx(result["objective"])


def test_a_certificate_that_cannot_be_begun_names_its_file(tmp_path):
    (tmp_path / "proof.part").mkdir()
    with pytest.raises(splp.InputError, match="proof: cannot write it"):
        splp.solve(splp.generate(9), method="exact", certificate=tmp_path / "proof")
