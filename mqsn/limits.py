"""Every limit on size. Past one comes a TooLargeError, within seconds and before 1 GB of memory runs out."""

from dataclasses import dataclass

from mqsn.arithmetic import FLOATS, Arithmetic
from mqsn.errors import TooLargeError
from mqsn.tables import show


@dataclass(frozen=True)
class Limit:
    """The most that is allowed of something, and for some things a lower bound in exact arithmetic."""

    most: int
    unit: str
    most_in_fractions: int | None = None

    def allows(self, needed: float, kind: Arithmetic = FLOATS) -> bool:
        return needed <= self._most(kind)

    def check(self, needed: float, subject: str, remedy: str, kind: Arithmetic = FLOATS) -> None:
        """Raise a TooLargeError if more is needed than is allowed.

        >>> Limit(10, "states").check(12, "This chain", "Use fewer customers.")
        Traceback (most recent call last):
        mqsn.errors.TooLargeError: This chain needs 12 states, and 10 is the most. Use fewer customers.
        """
        if self.allows(needed, kind):
            return
        amounts = f"{_amount(needed)} {self.unit}, and {_amount(self._most(kind))} is the most"
        if self.allows(needed):
            raise TooLargeError(f"{subject} needs {amounts} in Fractions. Use float rates.")
        raise TooLargeError(f"{subject} needs {amounts}. {remedy}")

    def passed(self, subject: str, remedy: str) -> TooLargeError:
        """The error for work that has run into the limit, when it is not known how much more it needs."""
        return TooLargeError(f"{subject} needs over {_amount(self.most)} {self.unit}, which is the most. {remedy}")

    def _most(self, kind: Arithmetic) -> int:
        return self.most_in_fractions if kind.is_exact and self.most_in_fractions else self.most


def _amount(value: float) -> str:
    return f"{int(value):,}" if value < 10**12 else show(value, digits=2)


# Chains and distributions
CHAIN_STATES = Limit(500_000, "states")
ELIMINATION = Limit(2 * 10**10, "steps of elimination", 10**6)
ELIMINATION_ENTRIES = Limit(4 * 10**7, "entries")
TRANSIENT_SECONDS = Limit(20, "seconds")  # by a rough estimate
PATH_MOVES = Limit(3_000_000, "moves")
STREAM_LAG = Limit(10_000, "gaps")
ORDERED_STATES = Limit(200_000, "states")  # that list customers in order
LISTED_STATES = Limit(2_000_000, "states")
LEVELS = Limit(5_000_000, "terms", 2_000)  # of the distribution of one count

# Checks
PAIRS_OF_STATES = Limit(4_000_000, "pairs of states")  # that a function of two states is asked about
CHECKED_SPEEDS = Limit(20_000_000, "speeds")  # one per queue and state

# Simulations
SIMULATED_EVENTS = Limit(5_000_000, "events")
SIMULATED_CUSTOMERS = Limit(1_000_000, "customers at once")
SIMULATED_LINE = Limit(500, "customers in one line")  # where each position has a speed of its own

# Phase-type times and queues
PHASES = Limit(2_000, "phases")  # of one time
FITTED_PHASES = Limit(40, "phases")
MOMENT_ORDER = Limit(150, "powers of a matrix")
SAMPLES = Limit(20_000_000, "samples")
PHASES_PER_SAMPLE = Limit(200_000, "changes of phase")
RATE_MATRIX_STEPS = Limit(1_000_000, "steps")
PHASE_TYPE_SERVERS = Limit(100_000, "servers")
PHASES_PER_LEVEL = Limit(3_000, "phases in one level")
PHASES_PER_BLOCK = Limit(1_500, "phases in a repeating block")
LEVEL_ENTRIES = Limit(50_000_000, "matrix entries")  # over all the levels of a phase-type queue

# Queues and networks
SERIES_TERMS = Limit(1_280_000, "terms")  # of a birth-death process
SUMMED_STATES = Limit(200_000, "states")  # whose weights are added one by one
SUMMED_LEVELS = Limit(20_000, "customers")
LINE_LENGTH = Limit(2_000, "places in a line")  # of a chain whose states list the customers
NETWORK_STATES = Limit(100_000, "states")  # of a network with classes
CONVOLUTION = Limit(10**10, "steps", 200_000)
CLASS_CONVOLUTION = Limit(10**10, "steps", 2_000_000)
TABLE_ENTRIES = Limit(20_000_000, "entries")  # of Buzen's table, or of mean values
MEAN_VALUE_STEPS = Limit(1_000_000, "steps", 600)
RECURSION_STEPS = Limit(1_000_000, "steps", 2_000)  # of Kaufman and Roberts
PACKING_ENTRIES = Limit(12_000_000, "entries", 100_000)  # of a loss network
CIRCUITS = Limit(10**12, "circuits")
CHECKED_LINES = Limit(200_000, "lines")  # for order independence
CHECKED_LENGTH = Limit(1_000, "places in a line")
GIBBS_STEPS = Limit(3 * 10**9, "steps")
MONTE_CARLO_DRAWS = Limit(500_000_000, "draws")
FIXED_POINT_STEPS = Limit(100_000_000, "steps")
LOOP_STATES = (  # of the chain behind a stream on a loop of 1, 2, or more queues: what LU factorises in seconds
    Limit(400_000, "states"),
    Limit(150_000, "states"),
    Limit(50_000, "states"),
)

# Pictures
DIAGRAM_STATES = Limit(150, "states")
DIAGRAM_ARROWS = Limit(1_200, "arrows")
DIAGRAM_QUEUES = Limit(10, "queues")
DIAGRAM_ROUTES = Limit(4, "routes")
DIAGRAM_STAGES = Limit(8, "stages")

# The playground, which shows less past these and raises no error
PLAYGROUND_QUEUES = Limit(6, "queues")
PLAYGROUND_STATES = Limit(1_000, "states")  # of a chain that is solved each time a control moves
PLAYGROUND_DRAWN = Limit(7, "customers")  # at one queue, in a transition diagram

# Exercises and grading
ANSWER_MOVES = Limit(1_000, "moves")  # from one state, by a student's rule
ANSWER_STATES = Limit(5_000, "states")
SUBMISSION_BYTES = Limit(30_000_000, "bytes")
BATCH_BYTES = Limit(1_000_000_000, "bytes")
BATCH_FILES = Limit(10_000, "files")
