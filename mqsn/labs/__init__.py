"""The course's labs, and the harness for making one's own."""

from mqsn.labs.controls import Choice, Focus, Routing, Slider
from mqsn.labs.lab import Lab
from mqsn.labs.open_networks import clinic, feedback, single_queue, traffic
from mqsn.labs.partial_balance import ladder, triangles

__all__ = [
    "Choice",
    "Focus",
    "Lab",
    "Routing",
    "Slider",
    "clinic",
    "feedback",
    "ladder",
    "single_queue",
    "traffic",
    "triangles",
]
