"""The thresholds of a run under side rules."""

MOST_PAIRS = 3_000_000  # in one linear model; a run takes about 3 kB for each
BETWEEN_LOOKS = 0.05  # seconds between copies of a race's bound to the incumbent
PROBE = 0.5  # of the time left, for one distance of the worst trip; one that is undecided is then left behind
TO_TIDY = 0.25  # of the time so far, or so many seconds, for the cheapest among equally good plans
TO_EXPLAIN = 60.0  # seconds at most for finding the rules that conflict
GIVEN_START = 0.25  # of the time left, for completing the sites that the user has given
