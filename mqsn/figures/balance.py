"""The balance equations at one state, as coloured arrows, triangles and a ledger."""

from collections.abc import Sequence

from mqsn.arithmetic import Number
from mqsn.chains.lattice import moved
from mqsn.checks.equations import Equation
from mqsn.figures import svg
from mqsn.figures.palette import BAD, INK, MUTED, PURPLE, colour
from mqsn.figures.picture import Picture
from mqsn.figures.transitions import Pair, Sheet, Stress
from mqsn.inputs import State
from mqsn.tables import show

LEDGER_WIDTH, ROW = 390, 37


def colours(equations: Sequence[Equation], by_queue: bool) -> list[str]:
    if by_queue:
        return [colour(equation.group) if isinstance(equation.group, int) else MUTED for equation in equations]
    return [PURPLE] if len(equations) == 1 else [colour(k) for k in range(len(equations))]


def stressed_flows(equations: Sequence[Equation], hues: Sequence[str]) -> dict[Pair, Stress]:
    flows = []
    for equation, hue in zip(equations, hues, strict=True):
        flows += [(flow, hue) for flow in equation.outgoing + equation.incoming]
    top = max((flow.amount for flow, _ in flows), default=0) or 1
    return {(flow.source, flow.target): Stress(hue, float(flow.amount / top)) for flow, hue in flows}


def triangles(sheet: Sheet, equations: Sequence[Equation], backward: bool) -> str:
    """Queue i's equation at n lives on the states n - e_i + e_j. If queue i is empty there is no triangle."""
    if sheet.layout.place is None:
        return ""
    parts = []
    for equation in equations:
        n, i = equation.state, equation.group
        queues = range(3) if len(n) == 2 else range(1, 4)  # two queues and the outside, or three without it
        if not isinstance(i, int) or i not in queues:
            continue
        if backward:
            parts.append(_triangle(sheet, equation, i, [moved(n, j, i) for j in queues]))
        elif i == 0 or n[i - 1] > 0:
            parts.append(_triangle(sheet, equation, i, [moved(n, i, j) for j in queues]))
    return "".join(parts)


def _triangle(sheet: Sheet, equation: Equation, queue: int, corners: list[State]) -> str:
    hue = colour(queue)
    points = [sheet.point(corner) for corner in corners]
    opacity = 0.17 if equation.holds else 0.1
    if not equation.outgoing and not equation.incoming:
        opacity = 0.04
    outline = {} if equation.holds else {"stroke": hue, "stroke_dasharray": "2 4", "stroke_width": 1.5}
    parts = [svg.polygon(points, fill=hue, fill_opacity=opacity, **outline)]
    for corner, point in zip(corners, points, strict=True):
        if corner not in sheet.at:
            parts.append(svg.circle(point, 6, fill="none", stroke=MUTED, stroke_dasharray="2 2"))
    opposite_sides = [abs(points[k - 1] - points[k - 2]) for k in range(3)]
    perimeter = sum(opposite_sides) or 1
    incentre = sum(side * point for side, point in zip(opposite_sides, points, strict=True)) / perimeter
    parts.append(svg.text(incentre, f"{queue}{_mark(equation)}", 13, hue, bold=True))
    return "".join(parts)


def _mark(equation: Equation) -> str:
    return "✓" if equation.holds else "✗"


def ledger(equations: Sequence[Equation], hues: Sequence[str], title: str) -> Picture:
    """Out against in, as bars and as numbers."""
    top = max((max(equation.flow_out, equation.flow_in) for equation in equations), default=0) or 1
    parts = [svg.text(8 + 14j, svg.shorten(title, 48), 14, INK, "start", bold=True)]
    spoken = [f"{title}."]
    for row, (equation, hue) in enumerate(zip(equations, hues, strict=True)):
        y = 47 + ROW * row
        name = svg.shorten(equation.name[0].upper() + equation.name[1:], 17)
        written_out, written_in = equation.sides(3)
        sign = "=" if equation.holds else "≠"
        ink = INK if equation.holds else BAD
        parts += [
            svg.text(complex(8, y), name, 13, hue, "start"),
            _bar(y - 7.5, "out", equation.flow_out, written_out, top, hue, opacity=1),
            _bar(y + 7.5, "in", equation.flow_in, written_in, top, hue, opacity=0.45),
            svg.text(complex(LEDGER_WIDTH - 4, y), f"{sign} {_mark(equation)}", 15, ink, "end", bold=True),
        ]
        spoken.append(f"{name}: out {written_out} {sign} in {written_in}.")
    return Picture("".join(parts), LEDGER_WIDTH, 32 + ROW * len(equations), " ".join(spoken))


def _bar(y: float, side: str, flow: Number, written: str, top: Number, hue: str, opacity: float) -> str:
    length = 110 * float(flow / top)
    if len(written) > 10 and not isinstance(flow, float):  # a fraction that does not fit
        written = show(float(flow))
    return (
        svg.text(complex(158, y), side, 11, MUTED, "end")
        + svg.box(complex(163, y - 6), max(length, 1.0), 12, fill=hue, fill_opacity=opacity)
        + svg.text(complex(168 + length, y), written, 12, INK, "start")
    )
