"""The CMCS generator: from a pool of components and training instances to a ranking."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from random import Random

import numpy as np

from ...data.formats.collections import expand
from ...data.formats.instances import read
from ...data.library.families import FAMILIES
from ...engine.cmcs.components import component
from ...engine.cmcs.configuration import Configuration
from ...problem.arrays import Array
from ...problem.errors import InputError
from ...runtime.journal import Journal
from ...runtime.pool import Pool
from ...solve import cost_solver, covering_solver
from .enumeration import Design, count_meaningful, enumerate_meaningful
from .selection import FIRST_STAGE_TESTS, race, schedule, two_stages
from .trials import Training, Trials, run_trial
from .variation import sample, vary

_MOST_LISTED = {"race": 50_000, "paper": 2_000_000}
_SAMPLED, _PARENTS, _OFFSPRING = 10_000, 8, 280
_SECOND_STAGE_SHARE = 0.13  # of the candidates, in the paper's runs


@dataclass(frozen=True)
class Settings:
    pool: tuple[str, ...]
    components: int
    strategy: str
    train: tuple[str, ...]  # families, or the user's files and folders
    tests: int
    budget: float  # seconds per test
    candidates: int | None
    stochastic: bool
    generations: int | None
    seed: int
    capacities: str | None = None  # of the user's files


@dataclass(frozen=True)
class Outcome:
    candidates: int
    ranking: list[tuple[Configuration, float]]
    transitions: Array  # of the winner on the training set: [outcome, from, to]


def training_set(settings: Settings) -> list[Training]:
    if all(name in FAMILIES and not Path(name).exists() for name in settings.train):
        makers = [FAMILIES[name] for name in settings.train]
        instances = (makers[k % len(makers)](np.random.default_rng([settings.seed, k])) for k in range(settings.tests))
    else:
        sources = expand(settings.train)
        Random(settings.seed).shuffle(sources)
        instances = (read(source, capacities=settings.capacities) for source in sources[: settings.tests])
    solvers = ((covering_solver(instance) or cost_solver(instance), instance) for instance in instances)
    found = [Training(solver.scale(instance), solver.chains) for solver, instance in solvers]
    if not (found := [each for each in found if each.scaled.max_open]):
        raise InputError("no training instance leaves any site to choose")
    return found


def generate(
    settings: Settings, pool: Pool, journal_path: Path, on_progress: Callable[[float, float, float], None]
) -> Outcome:
    """``on_progress`` gets the seconds of trials run, replayed from the journal, and planned in all."""
    traits, rng = [component(name) for name in settings.pool], Random(settings.seed)
    total = count_meaningful(traits, settings.components)
    if not total:
        raise InputError(f"this pool has no meaningful configuration of {settings.components} components")
    listed = total <= (settings.candidates or _MOST_LISTED[settings.strategy]) and not settings.stochastic
    if settings.strategy == "paper" and (not listed or settings.generations):
        raise InputError(f"the paper's strategy tries all {total:,} deterministic configurations; use --strategy race")
    if listed:
        designs = list(enumerate_meaningful(traits, settings.components))
    else:
        designs = sample(traits, settings.components, settings.candidates or _SAMPLED, settings.stochastic, rng)
    generations = (0 if listed else 2) if settings.generations is None else settings.generations

    training = training_set(settings)
    digest = hashlib.sha256("".join(each.scaled.fingerprint for each in training).encode()).hexdigest()
    recorded = {key: value for key, value in asdict(settings).items() if key != "capacities"}  # the digest has them
    journal = Journal(journal_path, recorded | {"generations": None, "train": None, "training set": digest})
    planned, done = _planned_seconds(settings, len(designs), generations), [0.0, 0.0]

    def on_work(run: float, replayed: float) -> None:
        done[:] = done[0] + run, done[1] + replayed
        on_progress(done[0], done[1], max(planned, sum(done)))

    trials = Trials(training, settings.budget, settings.seed, pool, journal, on_work)
    ranking = (two_stages if settings.strategy == "paper" else race)(designs, settings.tests, trials)
    for _ in range(generations):
        parents = [design for design, _ in ranking[:_PARENTS]]
        offspring = vary(parents, traits, _OFFSPRING, settings.stochastic, rng)
        ranking = race(list(dict.fromkeys(parents + offspring)), settings.tests, trials)
    named = [(Configuration(*design, name=f"rank-{k}"), score) for k, (design, score) in enumerate(ranking, 1)]
    return Outcome(len(designs), named, _transitions(ranking[0][0], training[:12], settings))


def _planned_seconds(settings: Settings, candidates: int, generations: int) -> float:
    if settings.strategy == "paper":
        later = max(0, settings.tests - FIRST_STAGE_TESTS)
        return settings.budget * candidates * (settings.tests - later + _SECOND_STAGE_SHARE * later)
    fields = [candidates, *[_PARENTS + _OFFSPRING] * generations]
    rounds = [each for size in fields for each in schedule(size, settings.tests)]
    return settings.budget * sum(each.candidates * each.tests * each.share for each in rounds)


def _transitions(design: Design, training: Sequence[Training], settings: Settings) -> Array:
    counts = []
    for k, each in enumerate(training):
        chain, start, seed = each.new_trial(design, (settings.seed, k))
        run_trial(chain, chain.configuration, start, seed, settings.budget)
        counts.append(chain.programs[chain.configuration].transitions)
    return np.sum(counts, axis=0)
