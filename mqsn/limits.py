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
LISTED_STATES = Limit(2_000_000, "states")
LEVELS = Limit(5_000_000, "terms", 2_000)  # of the distribution of one count

# Checks

# Simulations

# Phase-type times and queues

# Queues and networks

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
