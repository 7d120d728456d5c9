"""Loss networks that are too large to sum: Monte Carlo summation, and the Erlang fixed point."""

import math

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array
from mqsn.errors import ModelError
from mqsn.progress import with_progress
from mqsn.queues.erlang import erlang_b
from mqsn.simulation.estimate import Estimate, proportion
from mqsn.tables import Table, Tabular, show

BATCH_ENTRIES = 1_000_000


def fits(circuits: Array, usage: Array, capacities: Array) -> Array:
    """For each route, and each row of circuits in use: is there room for one more call?"""
    return np.array([(circuits[:, need > 0] <= (capacities - need)[need > 0]).all(axis=1) for need in usage])


class MonteCarlo(Tabular):
    """Estimates for a loss network. Independent Poisson numbers of calls, given that they fit, have its distribution.

    So the share of the draws that fit estimates the normalising constant over exp(total load), and the
    share of those in which one more call does not fit estimates a route's loss probability.

    Attributes
    ----------
    loss_probability : Estimate
        For each route.
    log_normalizing_constant : Estimate
        Of the natural logarithm of G.

    Examples
    --------
    >>> import mqsn
    >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
    >>> round(link.monte_carlo(seed=1).log_normalizing_constant.value, 1)
    0.9
    """

    loss_probability: Estimate
    log_normalizing_constant: Estimate

    def __init__(
        self, loads: Array, usage: Array, capacities: Array, samples: int, confidence: float, rng: np.random.Generator
    ) -> None:
        limits.MONTE_CARLO_DRAWS.check(samples * len(loads), f"With {samples:,} samples this network", "Use fewer.")
        kept, blocked = 0, np.zeros(len(loads), dtype=np.int64)
        batch = max(1, BATCH_ENTRIES // sum(usage.shape))
        for done in with_progress(range(0, samples, batch), "Sampling", samples / batch):
            calls = rng.poisson(np.minimum(loads, 1e15), (min(batch, samples - done), len(loads)))
            circuits = calls @ usage.astype(float)
            circuits = circuits[(circuits <= capacities).all(axis=1)]
            kept += len(circuits)
            blocked += (~fits(circuits, usage, capacities)).sum(axis=1)
        if not kept:
            raise ModelError(
                f"None of the {samples:,} samples fitted the capacities: the network is too heavily loaded. "
                "Use the exact loss_probability if the network is small enough, or raise samples."
            )
        share = proportion(kept, samples, confidence)
        value, low, high = (float(loads.sum()) + math.log(p) for p in (share.value, share.low, share.high))
        self._set(
            loss_probability=proportion(blocked, kept, confidence),
            log_normalizing_constant=Estimate(value, low, high, confidence),
        )

    def _table(self) -> Table:
        loss, constant = self.loss_probability, self.log_normalizing_constant
        rows = [
            (f"loss on route {r}", *row)
            for r, row in enumerate(zip(loss.value, loss.low, loss.high, strict=True), start=1)
        ]
        rows.append(("log of the constant", constant.value, constant.low, constant.high))
        return Table(
            f"Monte Carlo, with {show(100 * loss.confidence)}% intervals", ("", "estimate", "low", "high"), rows
        )


class FixedPoint(Tabular):
    """The approximation of a loss network in which links block independently, each by Erlang's formula.

    A link is offered the load of its routes, thinned by the blocking on their other links. Updating one
    link at a time descends a convex function, so it converges; updating all at once can oscillate.

    Attributes
    ----------
    link_blocking : ndarray
        For each link.
    loss_probability : ndarray
        For each route.

    Examples
    --------
    >>> import mqsn
    >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
    >>> link.erlang_fixed_point().loss_probability
    array([0.2])
    """

    link_blocking: Array
    loss_probability: Array

    def __init__(self, loads: Array, usage: Array, capacities: Array) -> None:
        if (usage > 1).any():
            r, k = np.argwhere(usage > 1)[0]
            raise ModelError(
                f"The Erlang fixed point needs calls of one circuit per link, but usage[{r}][{k}] is {usage[r, k]}. "
                "Use loss_probability or monte_carlo()."
            )
        uses, blocking = usage > 0, np.zeros(len(capacities))
        steps_per_round = int(capacities.sum()) + 300 * len(capacities)
        rounds = limits.FIXED_POINT_STEPS.most // steps_per_round
        for _ in with_progress(range(rounds), "Iterating", rounds):
            before = blocking.copy()
            for k, capacity in enumerate(capacities.tolist()):
                blocking[k] = 0
                offered = loads[uses[:, k]] @ np.where(uses[uses[:, k]], 1 - blocking, 1).prod(axis=1)
                blocking[k] = erlang_b(capacity, offered)
            if np.allclose(blocking, before, rtol=1e-14, atol=0):
                with np.errstate(divide="ignore"):
                    lost = -np.expm1(np.where(uses, np.log1p(-blocking), 0).sum(axis=1))
                self._set(link_blocking=blocking, loss_probability=lost + 0.0)
                return
        raise limits.FIXED_POINT_STEPS.passed("The Erlang fixed point", "Try monte_carlo().")

    def _table(self) -> Table:
        rows = [(f"blocking on link {k}", p) for k, p in enumerate(self.link_blocking, start=1)]
        rows += [(f"loss on route {r}", p) for r, p in enumerate(self.loss_probability, start=1)]
        return Table("Erlang fixed point (an approximation)", rows=rows)
