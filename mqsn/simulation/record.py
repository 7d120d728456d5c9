"""What happened in a run. The event loops only write it down; all statistics are taken from it afterwards."""

import struct

import numpy as np

from mqsn.arithmetic import Array

STOP, ARRIVED, STARTED, LEFT = range(4)  # the columns of the visits


class Log:
    """Rows of numbers. New ones go into the list `fresh`, which is quick, and are packed now and then to save room."""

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
    def __init__(self, end: float) -> None:
        self.end = end
        self.visits = Log(4)  # (stop, arrived, started, left); the last two may lie beyond the end
        self.exits = Log(2)  # (entered, left)
        self.offers = Log(1)  # when someone came from outside
        self.failures = Log(2)  # (stop, when) for services that ended in vain
        self.refusals: list[tuple[float, Array | float]] = []  # (when, the chance of being turned away per cell)

    def pack(self) -> None:
        for log in self.visits, self.exits, self.offers, self.failures:
            log.pack()
