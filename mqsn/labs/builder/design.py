"""A network as the playground's controls describe it, and the presets."""

import math
from dataclasses import dataclass, replace
from typing import Any

from mqsn.limits import PLAYGROUND_QUEUES
from mqsn.networks.gordon_newell import ClosedNetwork
from mqsn.networks.jackson import OpenNetwork


@dataclass(frozen=True)
class Row:
    service: float = 2.0
    routing: tuple[float, ...] = ()
    arrival: float = 0.0
    servers: float = 1
    capacity: float = math.inf  # not None, which a dropdown takes for no choice at all

    def chances(self, size: int) -> list[float]:
        """The routing, cut or filled up with zeros to this size."""
        padded = list(self.routing) + [0.0] * size
        return padded[:size]


@dataclass(frozen=True)
class Design:
    """Rows beyond `size` are kept, so that nothing is lost when the network shrinks and grows again."""

    rows: tuple[Row, ...]
    size: int
    kind: str = "open"
    population: int = 5
    blocking: str = "hold"

    def with_row(self, index: int, **changes: Any) -> "Design":
        rows = list(self.rows)
        rows[index] = replace(rows[index], **changes)
        return replace(self, rows=tuple(rows))

    def chances(self, index: int) -> list[float]:
        """A row of the routing. In a closed network, whoever would leave starts again at queue 1."""
        chances = self.rows[index].chances(self.size)
        if self.kind == "closed":
            chances[0] = max(round(1 - math.fsum(chances[1:]), 14), 0.0)
        return chances

    def model(self) -> OpenNetwork | ClosedNetwork:
        if self.kind == "open":
            return OpenNetwork(**self._arguments())
        return ClosedNetwork(**self._arguments())

    def code(self) -> str:
        lines = [f"network = mqsn.{self.kind.capitalize()}Network("]
        for name, value in self._arguments().items():
            text = repr(value).replace("inf", 'float("inf")').replace("'", '"')
            if name == "routing":  # a row per line, each below the first
                text = text.replace("], ", "],\n" + " " * len("    routing=["))
            lines.append(f"    {name}={text},")
        return "\n".join([*lines, ")"])

    def _arguments(self) -> dict[str, Any]:
        rows = self.rows[: self.size]
        routing = [self.chances(index) for index in range(self.size)]
        arguments: dict[str, Any] = {"arrival_rates": [row.arrival for row in rows]}
        if self.kind == "closed":
            arguments = {"population": self.population}
        arguments |= {"service_rates": [row.service for row in rows], "routing": routing}
        if any(row.servers != 1 for row in rows):
            arguments["servers"] = [row.servers for row in rows]
        if any(row.capacity < math.inf for row in rows):
            capacities = [row.capacity if row.capacity < math.inf else None for row in rows]
            arguments |= {"capacities": capacities, "blocking": self.blocking}
        return arguments


def _preset(*rows: Row, **settings: Any) -> Design:
    spare_rows = (Row(),) * (PLAYGROUND_QUEUES.most - len(rows))
    return Design(rows + spare_rows, len(rows), **settings)


PRESETS = {
    "Clinic": _preset(Row(12.0, (0.0, 0.2), 9.0), Row(4.0, (0.5,))),
    "One queue": _preset(Row(4.0, (), 3.0)),
    "Tandem": _preset(Row(3.0, (0.0, 1.0), 2.0), Row(4.0)),
    "Tandem with blocking": _preset(Row(3.0, (0.0, 1.0), 2.0, capacity=3), Row(2.0, capacity=2)),
    "Closed ring": _preset(Row(2.0, (0.0, 1.0)), Row(3.0, (0.0, 0.0, 1.0)), Row(4.0), kind="closed", population=4),
    "Central server": _preset(
        Row(10.0, (0.0, 0.5, 0.3, 0.2)), Row(4.0), Row(3.0), Row(2.0), kind="closed", population=8
    ),
    "Machine repair": _preset(Row(0.5, (0.0, 1.0), servers=math.inf), Row(1.0, servers=2), kind="closed", population=6),
    "Factory": _preset(
        Row(3.0, (0.0, 0.6, 0.4), 2.0),
        Row(1.0, (0.0, 0.0, 0.0, 1.0), servers=2),
        Row(1.5, (0.0, 0.0, 0.0, 1.0)),
        Row(4.0, (0.0, 0.0, 0.0, 0.0, 0.2, 0.8)),
        Row(1.0, (0.0, 0.0, 0.0, 1.0)),
        Row(4.0),
    ),
}
