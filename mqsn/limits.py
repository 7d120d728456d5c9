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
PAIRS_OF_STATES = Limit(4_000_000, "pairs of states")  # that a function of two states is asked about
CHECKED_SPEEDS = Limit(20_000_000, "speeds")  # one per queue and state

# Simulations
SIMULATED_EVENTS = Limit(5_000_000, "events")
SIMULATED_CUSTOMERS = Limit(1_000_000, "customers at once")
SIMULATED_LINE = Limit(500, "customers in one line")  # where each position has a speed of its own

# Phase-type times and queues

# Queues and networks

# Pictures
