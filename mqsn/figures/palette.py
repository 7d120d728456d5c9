"""The one palette. Pictures are drawn in the light colours, and a style sheet swaps in the dark ones.

The hues are those of Okabe and Ito, which stay apart under the common kinds of colour blindness.
"""

INK, PAPER, MUTED, FAINT = "#000000", "#ffffff", "#59616b", "#c3c9d1"
RED, BLUE, GREEN, PURPLE, GOLD, SKY = "#c85200", "#0072b2", "#00875f", "#b0508c", "#9a6f00", "#3b87a0"
BAD = "#c4122f"

DARK = {
    INK: "#eeeeee",
    PAPER: "#111111",
    MUTED: "#aab2bd",
    FAINT: "#4d545d",
    RED: "#ff8f45",
    BLUE: "#56b4e9",
    GREEN: "#2fcb9a",
    PURPLE: "#e69ac8",
    GOLD: "#e8c23a",
    SKY: "#9bd6e6",
    BAD: "#ff6b81",
}


def colour(number: int) -> str:
    """The colour of a queue, or of anything else that is numbered. Queue 0, the outside, is red."""
    series = RED, BLUE, GREEN, PURPLE, GOLD, SKY
    return series[number % len(series)]


def dark_style(scope: str) -> str:
    """CSS that recolours everything inside `scope`. Matplotlib puts its colours in style attributes."""
    rules = (
        f'{scope} :is([{paint}="{light}"],[style*="{paint}: {light}"]){{{paint}:{dark}!important}}'
        for light, dark in DARK.items()
        for paint in ("fill", "stroke")
    )
    return "".join(rules)
