"""Solving the balance equations of an irreducible chain.

GTH elimination is the most accurate and is used when it is cheap. Beyond that, flat chains such as a
lattice in two dimensions go to sparse LU, and bulky ones, whose factors would fill up, to BiCGSTAB.
An answer is returned only if it balances every state relative to that state's own flow.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from mqsn import inputs, limits
from mqsn.arithmetic import Array
from mqsn.errors import ModelError, TooLargeError
from mqsn.numerics import cycles
from mqsn.numerics.gth import Elimination
from mqsn.numerics.moves import Moves, add_up
from mqsn.numerics.sweep import Sweep
from mqsn.progress import Report, progress

CHEAP_WORK = 2e8
SLOW_STATES = 150_000  # from here the sparse methods take seconds, in steps that cannot report their progress
WIDEST_LU = 1500  # the band beyond which LU factors outgrow a small machine
BYTES_PER_STATE = 1200  # of a chain under LU; a lattice takes two more for each state of its width
MOST_JUMPS = 1e7  # rounding errors grow with the number of jumps that it takes to cross a chain
ACCURACY = 1e-11
UNDERFLOW = 1e-280  # floats below this are too close to underflow to be judged
MOST_ROUNDS, LEAST_SWEEPS, TINY = 30, 50, 1e-300
METHODS = ("auto", "gth", "lu", "iterative", "paths")


def equilibrium(moves: Moves, method: str = "auto") -> Array:
    inputs.choice(method, "method", METHODS)
    if method == "paths":
        if cycles.failing_cycle(moves):
            raise ModelError("Path products need a reversible chain. check_kolmogorov shows a cycle that fails.")
        return cycles.Tree(moves).equilibrium()
    gth = Elimination(moves)
    if moves.size == 1 or (moves.is_exact and method in ("auto", "gth")):
        return _affordable(gth).eliminate().equilibrium()

    solvers: dict[str, Callable[[], Array]] = {
        "gth": lambda: _affordable(gth).eliminate().equilibrium(),
        "lu": lambda: _by_lu(moves.rounded(), gth.band),
        "iterative": lambda: _by_iteration(moves.rounded()),
    }
    is_short_of_memory = False
    for name in _best_first(gth) if method == "auto" else [method]:
        try:
            with np.errstate(all="ignore"):  # whatever goes wrong shows in the imbalance
                pi = solvers[name]()
                if _imbalance(moves, pi) <= ACCURACY:
                    return pi
        except MemoryError:
            is_short_of_memory = True
        except TooLargeError:
            if not is_short_of_memory:
                raise
        except (FloatingPointError, RuntimeError):  # splu reports a singular matrix as a RuntimeError
            continue
    if is_short_of_memory:
        raise TooLargeError(f"There is not enough memory to solve {moves.size:,} states. Use fewer.")
    raise ModelError(
        f"The method {method!r} could not solve this chain of {moves.size:,} states accurately: some parts "
        "of it are reached too rarely. Try another method, a smaller chain, or Fraction rates."
    )


def probability_ratios(moves: Moves, pi: Array, above: Array, below: Array) -> Array:
    """pi[above] / pi[below], also between states whose probabilities underflow."""
    if moves.is_exact or pi.min() > UNDERFLOW:
        return pi[above] / pi[below]
    if cycles.failing_cycle(moves):
        weight, power = _affordable(Elimination(moves)).eliminate().weights()
        return np.ldexp(weight[above] / weight[below], power[above] - power[below])
    level = cycles.Tree(moves).levels
    return np.exp(level[above] - level[below])


def leaking(moves: Moves, leak: Array) -> Callable[[Array], Array]:
    """A solver for (diag(exit rates + leak) - rates) x = b."""
    gth = Elimination(moves, leak)
    if moves.is_exact or gth.work <= CHEAP_WORK or gth.band > WIDEST_LU:
        return _affordable(gth).eliminate().solve
    exits = moves.exit_rates() + leak
    solve = _factorise(_diagonal(exits) - moves.matrix()).solve
    return solve if _is_well_conditioned(solve(exits)) else _affordable(gth).eliminate().solve


def _best_first(gth: Elimination) -> list[str]:
    if gth.work <= CHEAP_WORK:
        return ["gth", "lu"]
    if gth.band > WIDEST_LU:
        return ["iterative", "gth"]
    is_flat = gth.band <= 400 or gth.band**2 <= 4 * gth.moves.size
    return ["lu", "gth"] if is_flat else ["iterative", "lu", "gth"]


def _affordable(gth: Elimination) -> Elimination:
    subject, remedy = f"To be solved accurately, this chain of {gth.moves.size:,} states", "Use a smaller chain."
    limits.ELIMINATION.check(gth.work, subject, remedy, gth.moves.kind)
    limits.ELIMINATION_ENTRIES.check(gth.entries, subject, remedy)
    return gth


def _imbalance(moves: Moves, pi: Array) -> float:
    if not (pi >= 0).all() or not pi.any():
        return np.inf
    flow_out, flow_in = (
        pi * moves.exit_rates().astype(float),
        add_up(pi[moves.source] * moves.rate.astype(float), moves.target, moves.size),
    )
    return np.max(np.abs(flow_out - flow_in) / np.maximum(flow_out, UNDERFLOW * max(1, flow_out.max())))


def _diagonal(values: Array) -> Any:
    return sparse.diags_array(values.astype(float), format="csr")


def _factorise(matrix: Any) -> Any:
    # Pivoting on the diagonal keeps the signs of the factors, and with them those of the solution.
    narrow = {"panel_size": 4, "relax": 1}  # quicker on lattices than the defaults
    return splu(
        matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}, **narrow
    )


def _is_well_conditioned(mean_jumps: Array) -> bool:
    return bool(mean_jumps.min() > 0 and mean_jumps.max() < MOST_JUMPS)


def _memory_limit() -> float:
    """A container is killed at its limit, without a MemoryError. JupyterHub and Binder announce it in MEM_LIMIT."""
    stated = [os.environ.get("MEM_LIMIT", "")]
    with suppress(OSError):
        stated.append(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii").strip())
    return min((int(text) for text in stated if text.isdecimal()), default=np.inf)


def _by_lu(moves: Moves, band: int) -> Array:
    if moves.size * (BYTES_PER_STATE + 2 * min(band, WIDEST_LU)) > _memory_limit():
        raise MemoryError
    with progress("Solving the chain", is_long=moves.size > SLOW_STATES or moves.size * band**2 > 3e10) as report:
        sweep = Sweep(moves)
        censored = sweep.censored()
        report(0.2)
        return _pinned(moves) if censored is None else sweep.equilibrium(_pinned(censored))


def _pinned(moves: Moves) -> Array:
    """Give one state weight 1 and solve for the others. That is accurate if the state is a likely one."""
    rates = moves.matrix()
    exits = rates.sum(axis=1)
    minus_q = _diagonal(exits) - rates
    pinned = 0
    for _ in range(4):
        others = np.delete(np.arange(moves.size), pinned)
        factors = _factorise(minus_q[others][:, others])
        weight = np.insert(factors.solve(rates[[pinned]].toarray()[0, others], trans="T"), pinned, 1)
        if _is_well_conditioned(factors.solve(exits[others])):
            return weight / weight.sum()
        pinned, previous = int(np.argmax(np.nan_to_num(np.abs(weight * exits)))), pinned
        if pinned == previous:
            break
    raise FloatingPointError("no state is quickly reached from everywhere")


def _by_iteration(moves: Moves) -> Array:
    """Sweeps and BiCGSTAB in turn, on the flow through each state.

    The sweeps stay positive and find each state's order of magnitude. BiCGSTAB then solves for a
    correction relative to it, so unlikely states become as accurate as likely ones.
    """
    sweep = Sweep(moves)

    def mismatch(flow: Array) -> Array:
        return (sweep(flow) - flow) / np.maximum(flow, UNDERFLOW)

    def relative_to(flow: Array) -> LinearOperator:
        return LinearOperator((len(flow),) * 2, lambda x: x - sweep(flow * x) / flow, dtype=float)

    def settle(flow: Array, report: Report) -> Array:
        for _ in range(MOST_ROUNDS):
            is_rough = np.abs(mismatch(flow)).max() > 1e-3
            for _ in range(max(LEAST_SWEEPS, sweep.sweeps_to_cross) if is_rough else 1):
                flow = sweep(flow)
            flow = np.maximum(flow / flow.max(), TINY)
            error = mismatch(flow)
            worst = np.abs(error).max()
            if worst < ACCURACY / 100:
                break
            report(np.clip(np.log(worst) / np.log(ACCURACY / 100), 0, 1))  # the share of the digits that are right
            gain = 1e-7 if worst > 1e-3 else 1e-14 / worst
            steps = max(150, 2 * sweep.sweeps_to_cross)
            step, failed = bicgstab(relative_to(flow), error, rtol=gain, atol=1e-13, maxiter=steps)
            better = np.abs(flow * (1 + step))
            if not failed or np.abs(mismatch(better)).max() < worst:
                flow = better
        return flow

    # In a chain that nearly falls into pieces, wrong vectors almost balance too. So the answer is changed a little and
    # solved for again, and it is trusted only if it comes back the same.
    with progress("Solving the chain", is_long=moves.size > SLOW_STATES) as report:
        first = settle(np.ones(len(sweep.carried)), report)
        second = settle(first * (1 + sweep.carried / moves.size / 1000), report)
    pi, again = (sweep.equilibrium(flow, floor=10 * TINY) for flow in (first, second))
    moved = np.abs(pi - again)  # also state by state, since a piece may have been given almost no probability
    if not (moved.sum() < 100 * ACCURACY and (moved <= 1e-7 * pi + 1e-250).all()):
        raise FloatingPointError("the answer depends on the start")
    return pi
