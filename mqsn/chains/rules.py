"""Following a rule from state to state, to find a chain's states and moves."""

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import compress, count, filterfalse
from operator import not_
from typing import Any, TypeAlias

from mqsn import inputs
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Number, State
from mqsn.numerics.moves import Moves
from mqsn.tables import show

Rule: TypeAlias = Callable[[State], Mapping[State, Any] | Iterable[Sequence[Any]]]

MOST_STATES = 500_000
MOVES_PER_STATE = 8  # the budgets for moves and memory grow with the number of states allowed
BYTES_PER_STATE = 300
BATCH = 2000  # moves that are checked and numbered together, so that Python's built-in loops do the work
BEYOND = -1


def explore(
    rule: Rule, start: State, keep: Callable[[State], bool] | None, max_states: int
) -> tuple[dict[State, int], Moves, frozenset[State]]:
    """Number the states that can be reached; also return the moves, and the states next to the cut."""
    states, index, beyond = [start], {start: 0}, list[State]()
    columns: list[list[Any]] = [[], [], [], []]
    sources, targets, rates, events = columns
    known_events: dict[Hashable, Hashable] = {}  # equal events share one object
    allowance, asked, memory = max(max_states, MOST_STATES), 0, 0
    while asked < len(states):
        asked, (origins, others, speeds, marks) = _ask(rule, states, asked, allowance)
        new = list(filterfalse(index.__contains__, dict.fromkeys(others)))
        memory += sum(map(sys.getsizeof, new)) + len(speeds) * _excess(speeds)
        if keep is not None:
            beyond += (refused := list(filterfalse(keep, new)))
            index.update(dict.fromkeys(refused, BEYOND))
            new = list(filterfalse(index.__contains__, new))
        index.update(zip(new, count(len(states))))
        states += new
        sources += origins
        targets += map(index.__getitem__, others)
        rates += speeds
        events += map(known_events.setdefault, marks, marks) if any(marks) else marks
        if len(states) > max_states or len(rates) > MOVES_PER_STATE * allowance or memory > BYTES_PER_STATE * allowance:
            raise TooLargeError(
                f"The rule has reached {len(states):,} states and {len(rates):,} moves, and goes on; the "
                f"latest state is {show(states[-1])[:60]}. Did it forget a boundary? Cut an infinite chain "
                "with keep=, or raise max_states= if you have the memory."
            )
    if not beyond:
        return index, Moves.of(len(states), sources, targets, rates, events), frozenset()
    is_inside = list(map(BEYOND.__ne__, targets))
    cut = {states[i] for i in compress(sources, map(not_, is_inside))}
    moves = Moves.of(len(states), *(list(compress(own, is_inside)) for own in columns))
    for state in beyond:
        del index[state]
    # A state that is entered from beyond the cut has lost part of its balance equation too.
    cut.update(other for state in beyond for other, _, _ in moves_from(rule, state, allowance) if other in index)
    return index, moves, frozenset(cut)


def _excess(rates: list[Number]) -> int:
    """The bytes by which the largest rate outgrows a float, as 2**n does when a boundary is missing."""
    top = max(rates, default=0.0)
    return 0 if isinstance(top, float) else (top.numerator.bit_length() + top.denominator.bit_length()) // 64 * 8


def moves_from(rule: Rule, state: State, most: int = MOST_STATES) -> list[tuple[State, Number, Hashable]]:
    """What the rule says about one state, checked, without the moves of rate 0."""
    return [*zip(*_ask(rule, [state], 0, most)[1][1:], strict=True)]


def _ask(rule: Rule, states: list[State], first: int, most: int) -> tuple[int, list[list[Any]]]:
    """A batch of moves as columns (source number, next state, rate, event), and the first state not yet asked."""
    columns: list[list[Any]] = [[], [], [], []]
    sources, others, rates, events = columns
    try:
        for source in range(first, len(states)):
            if type(answer := rule(states[source])) is dict:  # a shortcut for the most usual case
                others += answer
                rates += answer.values()
                events += [None] * len(answer)
                sources += [source] * len(answer)
            else:
                _read(states[source], answer, most, others, rates, events)
                sources += [source] * (len(rates) - len(sources))
            if len(rates) >= BATCH:
                break
    except OverflowError:
        raise TooLargeError(
            f"The rule overflows a float in state {show(states[source])[:60]}. "
            "Did it forget a boundary? Cut it with keep=."
        ) from None
    finally:  # a bad rate comes first, also if the rule has failed on a later state
        if not _are_plain(rates):
            rates[:] = map(_checked_rate, map(states.__getitem__, sources), others, rates)
    return source + 1, columns if all(rates) else [list(compress(own, rates)) for own in columns]


def _read(state: State, answer: Any, most: int, others: list[State], rates: list[Any], events: list[Any]) -> None:
    listed = answer.items() if hasattr(answer, "items") else answer
    if not hasattr(listed, "__iter__"):
        raise _bad_answer(state, answer)
    for number, move in enumerate(listed):
        try:
            other, rate, event = (*move, None) if len(move) == 2 else move
            hash((other, event))
        except (TypeError, ValueError):
            raise _bad_answer(state, move) from None
        others.append(other)
        rates.append(rate)
        events.append(event)
        if number > most:
            raise TooLargeError(f"The rule gives over {number:,} moves out of {show(state)}. Does it end?")


def _are_plain(rates: list[Any]) -> bool:
    try:
        return {*map(type, rates)} <= {float, int} and min(rates, default=0) >= 0 and sum(rates) < math.inf
    except OverflowError:
        return False


def _checked_rate(state: State, other: State, rate: Any) -> Number:
    try:
        return inputs.non_negative(rate, "")
    except ModelError:  # the name takes longer to write than the rate to check
        return inputs.non_negative(rate, f"The rate from {show(state)} to {show(other)}")


def _bad_answer(state: State, answer: Any) -> ModelError:
    return ModelError(
        f"In state {show(state)} the rule gave {answer!r}. It must give a dict {{next state: rate}} or "
        "(next state, rate) pairs, and states must be hashable: use tuples, not lists."
    )
