"""Random and neighbouring designs, for spaces too large to list."""

from collections.abc import Callable, Sequence
from random import Random

from .enumeration import Design, Row, Traits, is_meaningful, unit_row

_SHARES = (0.5, 0.25, 0.125, 0.03125)  # that a second arc may take, from an even split to a trace
_ATTEMPTS = 200  # per design wanted, before the space counts as exhausted


def _random_row(size: int, stochastic: bool, rng: Random) -> Row:
    first, second = (unit_row(size, rng.randrange(size)) for _ in range(2))
    share = rng.choice(_SHARES) if stochastic and rng.random() < 0.4 else 0.0
    return tuple((1 - share) * a + share * b for a, b in zip(first, second, strict=True))


def _distinct(draw: Callable[[], Design], pool: Sequence[Traits], count: int) -> list[Design]:
    by_name = {each.name: each for each in pool}
    found: dict[Design, None] = {}
    for _ in range(_ATTEMPTS * count):
        design = draw()
        if is_meaningful([by_name[name] for name in design.components], design.success, design.failure):
            found[design] = None
            if len(found) == count:
                break
    return list(found)


def sample(pool: Sequence[Traits], size: int, count: int, stochastic: bool, rng: Random) -> list[Design]:
    def draw() -> Design:
        names = tuple(pool[k].name for k in sorted(rng.sample(range(len(pool)), size)))
        success, failure = (tuple(_random_row(size, stochastic, rng) for _ in names) for _ in range(2))
        return Design(names, success, failure)

    return _distinct(draw, pool, count)


def vary(parents: Sequence[Design], pool: Sequence[Traits], count: int, stochastic: bool, rng: Random) -> list[Design]:
    """Designs a few changes from a parent: a component replaced, an arc moved, or an arc split."""

    def draw() -> Design:
        parent = rng.choice(parents)
        names, matrices = list(parent.components), [list(parent.success), list(parent.failure)]
        for _ in range(rng.choice((1, 1, 2, 3))):
            k, matrix, kind = rng.randrange(len(names)), rng.choice(matrices), rng.random()
            unused = [each.name for each in pool if each.name not in names]
            if kind < 0.4 and unused:
                names[k] = rng.choice(unused)
            else:
                share = rng.choice(_SHARES) if stochastic and kind > 0.7 else 1.0
                row = unit_row(len(names), rng.randrange(len(names)))
                matrix[k] = tuple((1 - share) * a + share * b for a, b in zip(matrix[k], row, strict=True))
        return Design(tuple(names), tuple(matrices[0]), tuple(matrices[1]))

    return _distinct(draw, pool, count)
