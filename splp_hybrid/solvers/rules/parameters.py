"""The thresholds of a run under side rules."""

from typing import NamedTuple


class Effort(NamedTuple):
    """An ascent ends after so many epochs, or when a window of them has gained less than this share of the gap."""

    epochs: int
    window: int
    gain: float
    step: float  # the first, as a share of Polyak's


# The run.
MOST_PAIRS = 5_000_000  # in one linear model; a run takes about 0.6 kB for each
MANY_PAIRS = 2_500  # from which the Lagrangian relaxation goes first; below, it gains little and needs compiled code
PAIRS_IN_A_MOMENT = 20_000  # up to which the general solver may be done before that code is compiled
MOST_OPTIONS, MOST_ENTRIES = 40, 12  # sizes times units at a site, and rows on a pair, that its steps can afford
WORTH_A_SPECIAL_SOLVER = 20_000  # pairs from which the problem is first solved without its side rules
WITHOUT_SIDE_RULES, LONGEST_WITHOUT = 0.15, 10.0  # of the time for that, and at most so many seconds
FOR_A_COVER = 0.25  # of the time left, to show by the sites alone that there is no plan, once a first dive has failed
HASTE_SECONDS = 2.0  # after which a first dive that fails no longer goes back, since there may be no plan at all
BETWEEN_LOOKS = 0.05  # seconds between copies of a race's bound to the incumbent
PROBE = 0.5  # of the time left, for one distance of the worst trip; one that is undecided is then left behind
TO_TIDY = 0.25  # of the time so far, or so many seconds, for the cheapest among equally good plans
TO_EXPLAIN = 60.0  # seconds at most for finding the rules that conflict
# How far a limit has to move. Multipliers need costs on the pairs, so a large problem is first probed at single values:
# this far from the near end of what is unknown, with this share of the time each, down to this relative width.
NEAR_END, A_PROBE, BRACKET = 0.3, 0.2, 0.005
SHORTEST_PROBE = 2.5  # times what a plan took without the limit; a shorter probe only ever fails
SHARE_SHOWN = 1e-5  # a service level that is known this well is given as one figure
GIVEN_START = 0.25  # of the time left, for completing the sites that the user has given
PATIENCE, PATIENCE_SECONDS = 0.5, 20.0  # of the time, and at most; without a plan by then, the general solver tries
# A gap that has not shrunk by this share, in so many seconds and such a part of the run, goes to the general solver:
# among many equally good plans, inexact multipliers never quite close it.
PROGRESS, STALL_SECONDS, STALL = 0.01, 2.0, 0.75
SHORTEST_STRETCH, STRETCH, LONGEST_STRETCH = 0.3, 0.25, 2.0  # seconds of the tree at a time, as a share of the run
SEARCH, SEARCH_ALONE = 0.7, 4.0  # seconds of dives for one of the tree's; the second where no proof is asked for

# The volume algorithm. With the plants decided it comes within 0.1% of the LP in about 400 steps.
LONGER, SHORTER, FAILED_STEPS = 1.1, 0.66, 10  # the step after a gain, and after so many steps without one
MOST_WEIGHT = 0.2  # of the newest minimiser in the mean
LONGEST_STEP = 1e3  # so that a mean which nearly keeps all rows does not send the multipliers far away
MOST_AIM, LEAST_AIM = 0.05, 0.002  # of the objective: how much higher a step aims
WIDE_ROW = 10.0  # times shorter steps for a row on many clients, who answer together when a site opens
EPOCH = 25  # steps on the core between passes over all pairs
CORE = 0.04  # of a client's usual cost: the reduced cost up to which a pair is in the core
LINGERS = 4  # passes for which a pair then stays in it; with none, the steps run into what was left out
AT_THE_ROOT, AT_A_NODE = Effort(40, 4, 0.03, 0.02), Effort(12, 2, 0.05, 0.003)
# While plants are undecided, and from then on.
IN_A_DIVE = Effort(8, 4, 0.03, 0.02), Effort(4, 2, 0.05, 0.003)
IN_HASTE = Effort(5, 4, 0.03, 0.02), Effort(2, 2, 0.05, 0.003)

# The tree.
UNDECIDED = 0.05  # a mean this close to a whole number counts as one
UP_FIRST = 0.3  # the fraction from which opening is tried first, since it decides more than closing
MOST_OPEN = 5_000  # subproblems, each with its multipliers; beyond that the search goes depth first

# Dives.
NOTHING_LEFT = 0.3  # of a site; where the fractions add up to less, the rest closes
# This share of the fractions' sum opens at once: sites this full beside the fullest, and no rivals unless sure.
AT_ONCE, FULL_ENOUGH, SURE = 0.5, 0.6, 0.8
NEAR, RIVALS = 0.35, 0.3  # of a client's mean trip, within which sites are near it; and a nearness of two sites
FAILURES, FIRST_FAILURES = 2, 8  # turns that a dive may take back: with a plan known, and without
PROMISING, FROM_THE_TREE = 8, 0.4  # nodes of least bound that dives start from, and the share of such dives
FIRST_FREED, GROWTH = 4.0, 1.15  # open sites that a dive near the best plan frees; more after one that is exhausted
CLOSES = 0.5  # the share of those dives that close their first site
LUCK, LEAST_LUCK = 0.2, 0.3  # noise on the fractions, and the least factor on a nearness, so that dives differ

# The flows of decided sites.
DOUBT = 2.0  # times the core's margin: the pairs that the first programme has
PENALTY = 5.0  # times its usual worth, for a broken row; it is raised if the row stays broken
PRICING_ROUNDS = 12  # three usually do
NEAR_ENOUGH, ASSIGNED_WELL = 3e-4, 1e-3  # gaps at which a dive takes the programme's flows, and whole clients
MOVES_PER_SITE, TO_ASSIGN = 8, 1.0  # pairs beyond the programme's for whole clients, and seconds for them
