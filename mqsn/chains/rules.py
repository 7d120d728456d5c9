"""Following a rule from state to state, to find a chain's states and moves."""

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, filterfalse
from typing import Any, TypeAlias

from mqsn import inputs, limits
from mqsn.arithmetic import Number
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import State
from mqsn.numerics.moves import Moves
from mqsn.progress import progress
from mqsn.tables import show

Move: TypeAlias = tuple[State, Number] | tuple[State, Number, Hashable]
Rule: TypeAlias = Callable[[State], Mapping[State, Number] | Iterable[Move]]

MOVES_PER_STATE = 8  # the budgets for moves and memory grow with the number of states allowed
BYTES_PER_STATE = 300
BATCH = 2000  # moves that are checked and numbered together, so that Python's built-in loops do the work
BEYOND = -1  # the number of a state beyond the cut


@dataclass
class _Found:
    """Moves as columns. A target is first a state, and later its number."""

    sources: list[int] = field(default_factory=list)
    targets: list[Any] = field(default_factory=list)
    rates: list[Any] = field(default_factory=list)
    events: list[Hashable] = field(default_factory=list)

    def where(self, is_kept: Sequence[Any]) -> "_Found":
        columns: tuple[list[Any], ...] = self.sources, self.targets, self.rates, self.events
        return _Found(*(list(compress(column, is_kept)) for column in columns))


def explore(
    rule: Rule,
    starts: Iterable[State],
    keep: Callable[[State], bool] | None,
    max_states: int,
) -> tuple[dict[State, int], Moves, frozenset[State]]:
    """Number the states that can be reached; also return the moves, and the states next to the cut."""
    states: list[State] = []
    index: dict[State, int] = {}
    beyond: list[State] = []
    found = _Found()
    known_events: dict[Hashable, Hashable] = {}  # equal events share one object
    allowance, asked, memory = max(max_states, limits.CHAIN_STATES.most), 0, 0

    def admit(targets: Iterable[State]) -> None:
        """Number the states that are new."""
        for state in filterfalse(index.__contains__, targets):
            if keep is None or keep(state):
                index[state] = len(states)
                states.append(state)
            else:
                index[state] = BEYOND
                beyond.append(state)

    with progress("Building the chain") as report:
        for start in filterfalse(index.__contains__, starts):
            admit([start])
            while asked < len(states):
                known = len(states)
                asked, batch = _ask(rule, states, asked, allowance, admit)
                memory += sum(map(sys.getsizeof, states[known:])) + len(batch.rates) * _excess(batch.rates)
                if isinstance(states[-1], int):  # a huge number is far slower to look up than its bytes suggest
                    memory += (len(states) - known) * states[-1].bit_length()
                found.sources += batch.sources
                found.targets += map(index.__getitem__, batch.targets)
                found.rates += batch.rates
                if any(batch.events):
                    found.events += map(known_events.setdefault, batch.events, batch.events)
                else:
                    found.events += batch.events
                is_over_budget = len(found.rates) > MOVES_PER_STATE * allowance or memory > BYTES_PER_STATE * allowance
                if len(states) > max_states or is_over_budget:
                    cutting = "Cut an infinite chain with keep=" if keep is None else "Let keep reject such states"
                    raise TooLargeError(
                        f"The rule has reached {len(states):,} states and {len(found.rates):,} moves, and goes on; the "
                        f"latest state is {show(states[-1])[:60]}. Did it forget a boundary? {cutting}, or raise "
                        "max_states= if you have the memory."
                    )
                report(asked / len(states))

    cut: set[State] = set()
    if beyond:
        cut = {states[i] for i, target in zip(found.sources, found.targets, strict=True) if target == BEYOND}
        found = found.where([target != BEYOND for target in found.targets])
        for state in beyond:
            del index[state]
        # A state that is entered from beyond the cut has lost part of its balance equation too.
        cut.update(other for state in beyond for other, _, _ in moves_from(rule, state, allowance) if other in index)
    return index, Moves.of(len(states), found.sources, found.targets, found.rates, found.events), frozenset(cut)


def _excess(rates: list[Number]) -> int:
    """The bytes by which the largest rate outgrows a float, as 2**n does when a boundary is missing."""
    top = max(rates, default=0.0)
    return 0 if isinstance(top, float) else (top.numerator.bit_length() + top.denominator.bit_length()) // 64 * 8


def moves_from(rule: Rule, state: State, most: int = limits.CHAIN_STATES.most) -> list[tuple[State, Number, Hashable]]:
    """What the rule says about one state, checked, without the moves of rate 0."""
    _, found = _ask(rule, [state], 0, most)
    return [*zip(found.targets, found.rates, found.events, strict=True)]


def _ask(
    rule: Rule, states: list[State], first: int, most: int, admit: Callable[[Iterable[State]], None] | None = None
) -> tuple[int, _Found]:
    """The first state that has not been asked about yet, and a batch of moves from the states before it.

    `admit` adds the states that are found. A thin chain needs them before its batch is full.
    """
    found = _Found()
    sources, others, rates, events = found.sources, found.targets, found.rates, found.events
    source, admitted = first, 0
    try:
        while source < len(states) and len(rates) < BATCH:
            if type(answer := rule(states[source])) is dict:  # a shortcut for the most usual case
                others += answer
                rates += answer.values()
                events += [None] * len(answer)
                sources += [source] * len(answer)
            else:
                _read(states[source], answer, most, others, rates, events)
                sources += [source] * (len(rates) - len(sources))
            source += 1
            if source == len(states) and admit is not None:
                admit(compress(others[admitted:], rates[admitted:]))
                admitted = len(rates)
    except OverflowError:
        raise TooLargeError(
            f"The rule overflows a float in state {show(states[min(source, len(states) - 1)])[:60]}. "
            "Did it forget a boundary? Cut it with keep=."
        ) from None
    finally:  # a bad rate comes first, also if the rule has failed on a later state
        if not _are_plain(rates):
            rates[:] = map(_checked_rate, map(states.__getitem__, sources), others, rates)
    if admit is not None:
        admit(compress(others[admitted:], rates[admitted:]))
    return source, found if all(rates) else found.where(rates)


def _read(state: State, answer: Any, most: int, others: list[State], rates: list[Any], events: list[Any]) -> None:
    listed = answer.items() if hasattr(answer, "items") else answer
    if not hasattr(listed, "__iter__"):
        raise _bad_answer(state, answer)
    most_rates = len(rates) + most
    for move in listed:
        try:
            if len(move) == 2:
                (other, rate), event = move, None
            else:
                other, rate, event = move
            hash((other, event))
        except (TypeError, ValueError):
            raise _bad_answer(state, move) from None
        others.append(other)
        rates.append(rate)
        events.append(event)
        if len(rates) > most_rates:
            raise TooLargeError(f"The rule gives over {most:,} moves out of {show(state)}. Does it end?")


def _are_plain(rates: list[Any]) -> bool:
    """Whether they need no closer look."""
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
