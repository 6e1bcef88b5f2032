"""The thresholds of a run under side rules."""

from typing import NamedTuple

MOST_PAIRS = 3_000_000  # in one linear model; a run takes about 3 kB for each
BETWEEN_LOOKS = 0.05  # seconds between copies of a race's bound to the incumbent
PROBE = 0.5  # of the time left, for one distance of the worst trip; one that is undecided is then left behind
TO_TIDY = 0.25  # of the time so far, or so many seconds, for the cheapest among equally good plans
TO_EXPLAIN = 60.0  # seconds at most for finding the rules that conflict
GIVEN_START = 0.25  # of the time left, for completing the sites that the user has given

# The volume algorithm.
LONGER, SHORTER, FAILED_STEPS = 1.1, 0.66, 8  # the step after a gain, and after so many steps without one
MOST_WEIGHT = 0.1  # of the newest minimiser in the mean
LONGEST_STEP = 1e3  # so that a mean which nearly keeps all rows does not send the multipliers far away
FIRST_STEP = 0.1
EPOCH = 25  # steps on the core between passes over all pairs
CORE = 0.25  # of a client's usual cost: the reduced cost up to which a pair is in the core
LINGERS = 4  # passes for which a pair then stays in it
MOST_AIM, LEAST_AIM = 0.05, 0.002  # of the objective: how much higher a step aims
MOST_OPTIONS = 40  # sizes times units at one site


class Effort(NamedTuple):
    """An ascent ends after so many epochs, or when a window of them has gained less than this share of the gap."""

    epochs: int
    window: int
    gain: float
    step: float
YELLOW, LOW, W0, WMIN, WDEC, OTH, GLO = 1.0, 0.1, 1.0, 0.1, 1.0, 1.0, 1.0

FAILED_STEPS, GLO, W0 = 10, 10.0, 2.0
AT_THE_ROOT, AT_A_NODE = Effort(40, 4, 0.03, 0.02), Effort(12, 2, 0.05, 0.003)
AFTER_A_LEAP, IN_A_DIVE = Effort(8, 4, 0.03, 0.02), Effort(4, 2, 0.05, 0.003)
MANY_PAIRS, MOST_ENTRIES = 10_000, 12
SHARE_SHOWN = 1e-5
DOUBTS = 0.3, 1.5, 6, 1e300
PRICING_ROUNDS = 12
NEAR_ENOUGH = 3e-4
MOVES_PER_SITE, TO_ASSIGN = 8, 1.0
MOST_OPEN = 20_000
UNDECIDED, UP_FIRST = 0.05, 0.3
FIRST_FREED, GROWTH = 4.0, 1.15
NOTHING_LEFT, FULL_ENOUGH, AT_ONCE, SURE = 0.3, 0.6, 0.5, 0.8
LEAST_LUCK, LUCK, CLOSES = 0.3, 0.2, 0.5
FAILURES, FIRST_FAILURES = 2, 8
NEAR, RIVALS = 12, 0.3
PATIENCE, PATIENCE_SECONDS = 0.5, 20.0
SHORTEST_STRETCH, STRETCH, LONGEST_STRETCH, SEARCH = 0.3, 0.25, 2.0, 0.7
PROMISING, FROM_THE_TREE = 8, 0.4
