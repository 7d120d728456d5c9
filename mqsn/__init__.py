"""Markovian queues and stochastic networks: every theorem can be run, seen and broken."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from mqsn.chains.chain import MarkovChain
from mqsn.chains.discrete import DiscreteChain
from mqsn.chains.distribution import Distribution
from mqsn.checks.balance import (
    check_backward_partial_balance,
    check_detailed_balance,
    check_global_balance,
    check_partial_balance,
    check_transition_balance,
    check_truncation,
)
from mqsn.checks.kelly import check_kellys_lemma
from mqsn.checks.kolmogorov import check_kolmogorov
from mqsn.checks.order_independence import check_order_independence
from mqsn.checks.quasi_reversibility import check_quasi_reversibility
from mqsn.checks.service import check_balanced_service
from mqsn.checks.survey import check_all
from mqsn.checks.verdict import Verdict
from mqsn.errors import ModelError, ReducibleError, TooLargeError, UnstableError
from mqsn.networks.bcmp import BCMPNetwork, RoutedNetwork
from mqsn.networks.gordon_newell import ClosedNetwork
from mqsn.networks.jackson import OpenNetwork
from mqsn.networks.kelly_whittle import KellyWhittleNetwork
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork
from mqsn.phase_type.distribution import PhaseType
from mqsn.phase_type.qbd import QuasiBirthDeath
from mqsn.phase_type.queue import PhaseTypeQueue
from mqsn.queues.birth_death import BirthDeath
from mqsn.queues.disciplines import Discipline
from mqsn.queues.erlang import erlang_b, erlang_c
from mqsn.queues.insensitivity import MulticlassPhaseTypeQueue
from mqsn.queues.loss import LossNetwork
from mqsn.queues.order_independent import OrderIndependentQueue
from mqsn.queues.queue import Queue
from mqsn.queues.symmetric import MulticlassQueue

if _TYPE_CHECKING:
    from mqsn import labs
    from mqsn.course.worksheet import Worksheet
    from mqsn.figures.diagram import diagram
    from mqsn.figures.network import network_diagram

__version__ = "0.1.0"

__all__ = [
    "BCMPNetwork",
    "BirthDeath",
    "ClosedNetwork",
    "Discipline",
    "DiscreteChain",
    "Distribution",
    "KellyWhittleNetwork",
    "LossNetwork",
    "MarkovChain",
    "ModelError",
    "MulticlassPhaseTypeQueue",
    "MulticlassQueue",
    "OpenNetwork",
    "OrderIndependentQueue",
    "PhaseType",
    "PhaseTypeQueue",
    "QuasiBirthDeath",
    "QuasiReversibleNetwork",
    "Queue",
    "ReducibleError",
    "RoutedNetwork",
    "TooLargeError",
    "UnstableError",
    "Verdict",
    "Worksheet",
    "check_all",
    "check_backward_partial_balance",
    "check_balanced_service",
    "check_detailed_balance",
    "check_global_balance",
    "check_kellys_lemma",
    "check_kolmogorov",
    "check_order_independence",
    "check_partial_balance",
    "check_quasi_reversibility",
    "check_transition_balance",
    "check_truncation",
    "diagram",
    "erlang_b",
    "erlang_c",
    "labs",
    "network_diagram",
]

# Loaded on first use, so that the mathematics needs neither matplotlib nor widgets.
_LAZY = {
    "Worksheet": "mqsn.course.worksheet",
    "diagram": "mqsn.figures.diagram",
    "network_diagram": "mqsn.figures.network",
}


def __getattr__(name: str) -> object:
    if name == "labs":
        return _import_module("mqsn.labs")
    if name in _LAZY:
        return getattr(_import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'mqsn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
