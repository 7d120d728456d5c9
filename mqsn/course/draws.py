"""Numbers that look random, and follow from a student's name alone.

They come from SHA-256, so they are the same on every machine and in every release. Stored notebooks depend
on that: never change what an existing task draws, nor the order in which it draws.
"""

import hashlib
import unicodedata

PLACEHOLDER = "..."


def normalised(student: object) -> str:
    """Case, spacing and the way that accents are encoded make no difference. A missing name is ""."""
    name = " ".join(unicodedata.normalize("NFC", str(student)).casefold().split())
    if student is None or student is ... or name in (PLACEHOLDER, "…"):
        return ""
    return name


class Draw:
    def __init__(self, student: str, task: str, turn: int) -> None:
        self.turn = turn
        self._key = f"{student}\n{task}\n{turn}"
        self._count = 0

    def whole(self, low: int, high: int) -> int:
        self._count += 1
        digest = hashlib.sha256(f"{self._key}\n{self._count}".encode(errors="replace")).digest()
        return low + int.from_bytes(digest[:8], "big") % (high - low + 1)

    def decimal(self, low: float, high: float) -> float:
        """With two decimals."""
        return self.whole(round(100 * low), round(100 * high)) / 100

    def rate(self) -> float:
        """Never 1, which hides a forgotten factor."""
        return self.decimal(1.2, 4.9)

    def rates(self, count: int) -> list[float]:
        return [self.rate() for _ in range(count)]

    def chance(self) -> float:
        return self.decimal(0.1, 0.45)
