"""The course's labs, and the harness for making one's own."""

from mqsn.labs.blocking import blocking_protocols, shared_server
from mqsn.labs.burke import departures, films, tandem_memory
from mqsn.labs.closed_networks import arrival_view, bottleneck, buzen, simplex
from mqsn.labs.controls import Choice, Focus, Routing, Slider
from mqsn.labs.lab import Lab
from mqsn.labs.open_networks import clinic, feedback, single_queue, traffic
from mqsn.labs.partial_balance import ladder, triangles
from mqsn.labs.preliminaries import explosion, relaxation, time_averages
from mqsn.labs.reversibility import birth_death, circulation, loss_network, shared_buffer

__all__ = [
    "Choice",
    "Focus",
    "Lab",
    "Routing",
    "Slider",
    "arrival_view",
    "birth_death",
    "blocking_protocols",
    "bottleneck",
    "buzen",
    "circulation",
    "clinic",
    "departures",
    "explosion",
    "feedback",
    "films",
    "ladder",
    "loss_network",
    "relaxation",
    "shared_buffer",
    "shared_server",
    "simplex",
    "single_queue",
    "tandem_memory",
    "time_averages",
    "traffic",
    "triangles",
]
