"""Linear algebra on full matrices of rates: quick when they are small, and accurate in their tiny entries too."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgesv

from mqsn.arithmetic import Array, kind_of
from mqsn.numerics import solvers
from mqsn.numerics.moves import Moves

FEW_STATES = 64  # up to here, a full matrix is quicker than a sparse one
SAFE_JUMPS = 1000  # an inverse loses about one rounding error for each jump that the chain makes


def kron(first: Array, second: Array) -> Array:
    """The Kronecker product of two matrices. np.kron takes ten times as long on small ones."""
    products = first[:, None, :, None] * second[None, :, None, :]
    return products.reshape(len(first) * len(second), first.shape[1] * second.shape[1])


def divided(numerator: Array, matrix: Array) -> Array:
    """numerator @ inverse(matrix), or NaN if there is no inverse.

    LAPACK gets the transposed system. Where each row's diagonal outweighs the rest, as in a generator, it then swaps
    no rows, and so never subtracts outside the diagonal.
    """
    _, _, solution, is_singular = dgesv(matrix.T, numerator.T)
    if is_singular:
        return np.full(numerator.shape, np.nan)
    return solution.T


def rates_of(moves: Moves) -> Array:
    """Merged moves as a full matrix of floats."""
    rates = np.zeros((moves.size, moves.size))
    rates[moves.source, moves.target] = moves.rate
    return rates


def moves_of(rates: Array) -> Moves:
    """The entries off the diagonal, as merged moves."""
    source, target = rates.nonzero()
    is_move = source != target
    source, target = source[is_move], target[is_move]
    return Moves(len(rates), source, target, rates[source, target])


def generator_of(rates: Array, leak: Array | float = 0.0) -> Array:
    """The rates, with the diagonal that makes each row sum to minus its leak."""
    generator = rates.copy()
    diagonal = slice(None, None, len(rates) + 1)
    generator.flat[diagonal] = 0
    generator.flat[diagonal] = -leak - generator.sum(axis=1)
    return generator


def times_in_states(rates: Array, leak: Array) -> Array:
    """(-generator)^-1: the mean time in each state, from each start, until the chain leaks away.

    The diagonal of `rates` is ignored. A chain that jumps very often before it leaks is split in two: first the second
    half alone, and then the chain watched only in the first half. That is GTH elimination, by blocks.
    """
    minus_generator = -generator_of(rates, leak)
    times = divided(np.eye(len(leak)), minus_generator)
    if len(leak) == 1 or (times.min() >= 0 and times.dot(minus_generator.diagonal()).max() < SAFE_JUMPS):
        return times

    first, second = slice(len(leak) // 2), slice(len(leak) // 2, None)
    in_second = times_in_states(rates[second, second], leak[second] + rates[second, first].sum(axis=1))
    detours = rates[first, second] @ in_second
    returns = in_second @ rates[second, first]
    in_first = times_in_states(
        rates[first, first] + detours @ rates[second, first], leak[first] + detours @ leak[second]
    )
    times[first, first] = in_first
    times[first, second] = in_first @ detours
    times[second, first] = returns @ in_first
    times[second, second] = in_second + returns @ times[first, second]
    return times


def leaking(moves: Moves, leak: Array) -> Callable[[Array], Array]:
    """A solver for -generator x = b. Large and exact chains go to the sparse one."""
    if moves.size > FEW_STATES or kind_of(leak).is_exact:
        return solvers.leaking(moves, leak)
    return times_in_states(rates_of(moves), leak).dot
