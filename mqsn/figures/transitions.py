"""Drawing states and transitions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Number
from mqsn.chains.base import Chain
from mqsn.errors import ModelError
from mqsn.figures import svg
from mqsn.figures.layout import Layout, lay_out
from mqsn.figures.palette import BAD, FAINT, INK, MUTED, PAPER
from mqsn.figures.picture import Picture
from mqsn.figures.svg import Track, unit
from mqsn.inputs import State
from mqsn.limits import DIAGRAM_ARROWS, DIAGRAM_STATES
from mqsn.tables import plural, show

Window: TypeAlias = Callable[[State], bool] | None
Pair: TypeAlias = tuple[State, State]

RADIUS, FONT_SIZE, LANE = 19, 13, 5.5
OVERHANG = 0.8  # steps: what lies outside the window is drawn this far beyond its edge


@dataclass(frozen=True)
class Stress:
    """How an arrow stands out; `share` is its flow relative to the largest one drawn."""

    colour: str
    share: float
    moving: bool = True


class Sheet:
    """The geometry of a transition diagram, and its layers."""

    def __init__(
        self,
        chain: Chain,
        window: Window = None,
        step: float = 100,
        overhang: bool = False,
        points: Sequence[complex] = (),
    ) -> None:
        window = None if window is None else inputs.function(window, "window")
        inside = np.array([window is None or bool(window(state)) for state in chain.states])
        jumps = chain._jumps.where(inside[chain._jumps.source] | inside[chain._jumps.target])
        if not inside.any():
            raise ModelError("The window contains no state of this chain. Let it accept at least one.")
        remedy = "Pick a part with window=lambda state: ..."
        DIAGRAM_STATES.check(inside.sum(), "This diagram", remedy)
        DIAGRAM_ARROWS.check(len(jumps.rate), "This diagram", remedy)
        shown = np.flatnonzero(inside)
        drawn = np.unique(np.concatenate([shown, jumps.source, jumps.target]))  # with their neighbours outside
        names = chain.states
        self.chain = chain
        self.shown = [names[i] for i in shown]
        ends = zip(jumps.source.tolist(), jumps.target.tolist(), jumps.rate.tolist(), strict=True)
        self.rates: dict[Pair, Number] = {(names[i], names[j]): rate for i, j, rate in ends}
        self.labels = {state: label(state) for state in self.shown}
        widest_label = max(svg.text_width(words, FONT_SIZE) for words in self.labels.values())
        self.half_width = max(RADIUS, 5 + widest_label / 2)
        self.step = complex(step + 2 * (self.half_width - RADIUS), step + (self.half_width - RADIUS))

        if points:
            self.layout = Layout([complex(point) for point in points])
        else:
            self.layout = lay_out([names[i] for i in drawn], jumps.among(drawn))
        places = dict(zip((names[i] for i in drawn), self.layout.points, strict=True))
        in_window = np.array([places[state] for state in self.shown])
        self._low = complex(in_window.real.min(), in_window.imag.min())
        self._high = complex(in_window.real.max(), in_window.imag.max())
        self.at = {state: self._scaled(point) for state, point in places.items()}
        self._extent = list(self.at.values())
        # Room for a triangle that pokes out of a lattice, so that a click shifts nothing.
        if overhang and self.layout.place and len(self.shown[0]) == 2:
            self._extent.append(self._scaled(complex(self._high.real + 1, self._low.imag - 1)))
        self._centres = frozenset(self.at.values())
        self.tracks = {pair: self.track(*pair) for pair in self.rates}
        self._extent += [track.at(0.5) for track in self.tracks.values() if len(track.points) > 2]

    def _scaled(self, point: complex) -> complex:
        x, y = point.real, point.imag
        if self.layout.place:
            x = min(max(x, self._low.real - OVERHANG), self._high.real + OVERHANG)
            y = min(max(y, self._low.imag - OVERHANG), self._high.imag + OVERHANG)
        return complex(x * self.step.real, y * self.step.imag)

    def point(self, state: State) -> complex:
        """Where a state is, or on a lattice where it would be."""
        if state not in self.at and self.layout.place:
            self._extent.append(self._scaled(self.layout.place(state)))
            return self._extent[-1]
        return self.at[state]

    def track(self, source: State, target: State) -> Track:
        ends = (self.point(source), source in self.labels), (self.point(target), target in self.labels)
        return _track(ends, self.half_width, (target, source) in self.rates, self._centres)

    def arrows(self, stressed: Mapping[Pair, Stress], rest: str = FAINT) -> str:
        plain = [track.arrow(rest) for pair, track in self.tracks.items() if pair not in stressed]
        marked = [(self.tracks[pair], stress) for pair, stress in stressed.items() if pair in self.tracks]
        bold = [track.arrow(stress.colour, 1.3 + 3.7 * stress.share) for track, stress in marked]
        spacing = svg.DOT_SPACING * (1 if len(marked) <= 16 else 2)
        dots = [track.dots(stress.colour, stress.share, spacing) for track, stress in marked if stress.moving]
        return "".join(plain + bold + dots)

    def rate_labels(self, pairs: Iterable[Pair]) -> str:
        """Each rate beside its arrow, at the spot that is farthest from states, arrow heads and other labels."""
        labels = []
        taken = [self.at[state] for state in self.shown]
        heads = {pair: track.at(0.85) for pair, track in self.tracks.items()}
        for pair in pairs:
            track, opposite = self.tracks[pair], pair[::-1]
            words = show(self.rates[pair], 3)
            side = -1j * unit(track.points[-1] - track.points[0])
            offset = side * (11 + abs(side.real) * (svg.text_width(words, 12) / 2 - 4))
            beside = [track.at(share) for share in (0.5, 0.3, 0.7)]
            spots = [point + offset for point in beside]
            if opposite not in self.tracks and len(track.points) == 2:  # a lone straight arrow has both sides free
                spots += [point - offset for point in beside]
            obstacles = taken + [head for other, head in heads.items() if other not in (pair, opposite)]
            spot = max(spots, key=partial(_clearance, obstacles))
            taken.append(spot)
            labels.append(svg.text(spot, words, 12, MUTED, halo=True))
        return "".join(labels)

    def states(self, weights: Mapping[State, float], focus: Sequence[State] = (), failing: Iterable[State] = ()) -> str:
        """The states, shaded by weight from 0 to 1. A dashed ring means that the chain was cut there."""
        parts = [svg.circle(at, 2.5, fill=FAINT) for state, at in self.at.items() if state not in self.labels]
        for number, (state, words) in enumerate(self.labels.items()):
            at, in_focus = self.at[state], state in focus
            shape = {"cx": at.real, "cy": at.imag, "rx": self.half_width, "ry": RADIUS}
            ring = {"stroke": INK, "stroke_width": 2.5} if in_focus else {"stroke": MUTED}
            dashes = "4 3" if state in self.chain.cut_states else None
            shade = 0.3 * weights.get(state, 0.0)
            parts.append(
                svg.tag(
                    "g",
                    svg.tag("title", svg.safe(f"State {show(state)}")),
                    svg.tag("ellipse", **shape, fill=PAPER),
                    svg.tag("ellipse", **shape, **ring, class_="ring", fill_opacity=shade, stroke_dasharray=dashes),
                    svg.text(at, words, FONT_SIZE, bold=in_focus),
                    data_state=number,
                    data_focus="yes" if in_focus else None,
                )
            )
        corner = complex(-0.75 * self.half_width - 6, RADIUS + 1)
        parts += [svg.text(self.at[s] + corner, "✗", 13, BAD, halo=True) for s in failing if s in self.labels]
        return "".join(parts)

    def picture(self, *layers: str) -> Picture:
        extent = np.array(self._extent)
        margin = complex(self.half_width + 14, RADIUS + 14)
        corner = complex(extent.real.min(), extent.imag.min()) - margin
        size = complex(extent.real.max(), extent.imag.max()) + margin - corner
        description = f"Transition diagram of {plural(len(self.shown), 'state')}."
        keys = {str(number): state for number, state in enumerate(self.shown)}
        return Picture(svg.shifted(-corner, *layers), size.real, size.imag, description, keys)


def _clearance(obstacles: Sequence[complex], spot: complex) -> float:
    """Beyond 36 pixels, one spot is as good as another."""
    return min(36, *(abs(spot - obstacle) for obstacle in obstacles))


@lru_cache(svg.KEPT)
def _track(
    ends: tuple[tuple[complex, bool], ...], half_width: float, is_two_way: bool, centres: frozenset[complex]
) -> Track:
    """Straight, in its own lane if there is oncoming traffic; curved if a state is in the way.

    Each end is a point, and whether a state is drawn there.
    """

    def rim(at: complex, is_drawn: bool, towards: complex) -> complex:
        out = unit(towards - at)
        if not is_drawn:
            return at + out * 7
        radius = 1 / abs(complex(out.real / half_width, out.imag / RADIUS))  # of the ellipse, in this direction
        return at + out * (4 + radius)

    (start, _), (end, _) = ends
    ahead = unit(end - start)
    along = (np.array([*centres]) - start) / ahead
    is_between = (along.real > 1) & (along.real < abs(end - start) - 1)
    is_near = np.abs(along.imag) < RADIUS + 8
    if (is_between & is_near).any():
        control = (start + end) / 2 - 1j * ahead * (60 + 0.2 * abs(end - start))
        return Track.curve(rim(*ends[0], control), control, rim(*ends[1], control))
    lane = -1j * ahead * LANE if is_two_way else 0
    return Track([rim(*ends[0], end) + lane, rim(*ends[1], start) + lane])


def label(state: State) -> str:
    words = ",".join(map(show, state)) if isinstance(state, tuple) else show(state)
    return svg.shorten(words or "∅", 16)
