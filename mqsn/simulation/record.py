"""What happened in a run. The event loops only write it down; all statistics are taken from it afterwards."""

import struct
import sys
import time
from typing import Any

import numpy as np

from mqsn.errors import TooLargeError
from mqsn.inputs import Array

MOST_EVENTS, EVENTS_PER_ROUND, MOST_PRESENT = 5_000_000, 2_000, 1_000_000
QUIET_SECONDS = 2


class Log:
    """Rows of numbers. New ones go into the list `fresh`, which is quick, and are packed now and then."""

    def __init__(self, width: int) -> None:
        self.fresh: list[float] = []
        self._packed, self._width = bytearray(), width

    def pack(self) -> None:
        self._packed += struct.Struct(f"{len(self.fresh)}d").pack(*self.fresh)
        self.fresh.clear()

    @property
    def rows(self) -> Array:
        return np.frombuffer(self._packed).reshape(-1, self._width)


class Record:
    def __init__(self, end: float, budget: int | None = None) -> None:
        self.end, self._budget = end, budget  # the run also ends after so many events
        self.visits = Log(4)  # (stop, arrived, started, left); the last two may lie beyond the end
        self.exits = Log(2)  # (entered, left)
        self.offers = Log(1)  # when someone came from outside
        self.failures = Log(2)  # (stop, when) for services that ended in vain
        self.refusals: list[tuple[float, Any]] = []  # (when, the chance of being turned away per cell), if any
        self._events, self._begun, self._percent = 0, time.monotonic(), -1

    def close_round(self, now: float, present: int) -> None:
        """Refuse a run that is getting too large, and show the progress of one that is not over quickly."""
        for log in self.visits, self.exits, self.offers, self.failures:
            log.pack()
        self._events += EVENTS_PER_ROUND
        if self._budget is not None:
            self.end = min(now, self.end) if self._events >= self._budget else self.end
            return
        if present > MOST_PRESENT:
            raise TooLargeError(f"Over {MOST_PRESENT:,} customers are present at time {now:.3g}. Lower duration.")
        if self._events > 200_000 + present and self._events * self.end > MOST_EVENTS * now:
            raise TooLargeError(
                f"This run needs over {MOST_EVENTS:,} events, which is the most. "
                f"Lower duration to below {0.9 * now * MOST_EVENTS / self._events:.2g}."
            )
        percent = int(100 * min(now / self.end, 1))
        if time.monotonic() > self._begun + QUIET_SECONDS and percent > self._percent:
            self._percent = percent
            print(f"\rSimulating: {percent}%", end="\n" * (percent == 100), file=sys.stderr, flush=True)
