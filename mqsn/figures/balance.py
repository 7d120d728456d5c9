"""The balance equations at one state, as coloured arrows, triangles and a ledger."""

from collections.abc import Sequence

from mqsn.chains.lattice import moved
from mqsn.checks.equations import Equation
from mqsn.figures import svg
from mqsn.figures.palette import BAD, INK, MUTED, PURPLE, colour
from mqsn.figures.picture import Picture
from mqsn.figures.transitions import Pair, Sheet, Stress
from mqsn.tables import show

LEDGER_WIDTH, ROW = 390, 37


def colours(equations: Sequence[Equation], by_queue: bool) -> list[str]:
    if by_queue:
        return [colour(each.group) if isinstance(each.group, int) else MUTED for each in equations]
    return [PURPLE] if len(equations) == 1 else [colour(k) for k in range(len(equations))]


def stressed_flows(equations: Sequence[Equation], hues: Sequence[str]) -> dict[Pair, Stress]:
    flows = [(flow, hue) for each, hue in zip(equations, hues, strict=True) for flow in each.outgoing + each.incoming]
    top = max((flow.amount for flow, _ in flows), default=0) or 1
    return {(flow.source, flow.target): Stress(hue, float(flow.amount / top)) for flow, hue in flows}


def triangles(sheet: Sheet, equations: Sequence[Equation], backward: bool) -> str:
    """Queue i's equation at n lives on the states n - e_i + e_j. If queue i is empty there is no triangle."""
    parts = []
    for equation in equations if sheet.layout.place else ():
        n, i = equation.state, equation.group
        queues = range(3) if len(n) == 2 else range(1, 4)
        if not isinstance(i, int) or i not in queues or (i and n[i - 1] <= 0 and not backward):
            continue
        corners = [moved(n, j, i) if backward else moved(n, i, j) for j in queues]
        points = [sheet.point(corner) for corner in corners]
        opacity = 0.04 if not equation.outgoing + equation.incoming else 0.17 if equation.holds else 0.1
        outline = {} if equation.holds else {"stroke": colour(i), "stroke_dasharray": "2 4", "stroke_width": 1.5}
        parts.append(svg.polygon(points, fill=colour(i), fill_opacity=opacity, **outline))
        parts += [
            svg.circle(point, 6, fill="none", stroke=MUTED, stroke_dasharray="2 2")
            for corner, point in zip(corners, points, strict=True)
            if corner not in sheet.at
        ]
        sides = [abs(points[k - 1] - points[k - 2]) for k in range(3)]
        incentre = sum(side * point for side, point in zip(sides, points, strict=True)) / (sum(sides) or 1)
        parts.append(svg.text(incentre, f"{i}{'✓' if equation.holds else '✗'}", 13, colour(i), bold=True))
    return "".join(parts)


def ledger(equations: Sequence[Equation], hues: Sequence[str], title: str) -> Picture:
    """Out against in, as bars and as numbers."""
    top = max((max(each.flow_out, each.flow_in) for each in equations), default=0) or 1
    parts, spoken = [svg.text(8 + 14j, svg.shorten(title, 48), 14, INK, "start", bold=True)], []
    for k, (equation, hue) in enumerate(zip(equations, hues, strict=True)):
        y, sides = 47 + ROW * k, equation.sides(3)
        name = svg.shorten(equation.name[0].upper() + equation.name[1:], 17)
        parts.append(svg.text(complex(8, y), name, 13, hue, "start"))
        amounts = equation.flow_out, equation.flow_in
        for word, amount, words, dy, opacity in zip(("out", "in"), amounts, sides, (-7.5, 7.5), (1, 0.45), strict=True):
            length = 110 * float(amount / top)
            parts.append(svg.text(complex(158, y + dy), word, 11, MUTED, "end"))
            parts.append(svg.box(complex(163, y + dy - 6), max(length, 1.0), 12, fill=hue, fill_opacity=opacity))
            exact_but_long = len(words) > 10 and not isinstance(amount, float)
            parts.append(
                svg.text(
                    complex(168 + length, y + dy), show(float(amount)) if exact_but_long else words, 12, INK, "start"
                )
            )
        sign = "=" if equation.holds else "≠"
        mark = f"{sign} {'✓' if equation.holds else '✗'}"
        parts.append(svg.text(complex(LEDGER_WIDTH - 4, y), mark, 15, INK if equation.holds else BAD, "end", bold=True))
        spoken.append(f"{name}: out {sides[0]} {sign} in {sides[1]}.")
    return Picture("".join(parts), LEDGER_WIDTH, 32 + ROW * len(equations), " ".join([f"{title}.", *spoken]))
