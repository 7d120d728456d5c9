"""What is public: the exported names, the results that they give, and the members of both."""

import inspect
from functools import cache

import mqsn
from examples import MODELS_BY_EXAMPLE


def results():
    """One of each kind of object that the public names give."""
    models = {make: make(**arguments) for make, arguments in MODELS_BY_EXAMPLE.items()}
    desk, ward = mqsn.Queue(arrival_rate=1, service_rate=2, capacity=2), models[mqsn.LossNetwork]
    ring = mqsn.ClosedNetwork(population=1, service_rates=[1, 1, 1], routing=[[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    balance, listed = mqsn.check_detailed_balance(ring.chain()), mqsn.check_quasi_reversibility(desk.chain())
    yield from (desk.simulate(1), desk.simulate(1).mean_number, desk.departures, desk.departures.gap)
    yield from (desk.chain().simulate(1), desk.chain().transient(1), mqsn.check_all(desk.chain()))
    yield from (balance, balance.witness, balance.witness.outgoing[0], listed, listed.witness)
    yield from (mqsn.check_kolmogorov(ring.chain()).witness, mqsn.check_balanced_service(list, queues=1, limit=2))
    yield from (ring.mean_value_analysis(), ring.throughput_curve(), models[mqsn.QuasiBirthDeath].convergence())
    yield from (ward.monte_carlo(100, seed=1), ward.replace(usage=ward.usage > 0).erlang_fixed_point())
    yield from (models[mqsn.OrderIndependentQueue.msccc], mqsn.diagram(desk.chain()), mqsn.labs.playground())
    yield mqsn.Worksheet("01_preliminaries", "").check("mean_holding")


@cache
def exported():
    names = {name: getattr(mqsn, name) for name in mqsn.__all__ if name != "labs"}
    return names | {f"labs.{name}": getattr(mqsn.labs, name) for name in mqsn.labs.__all__}


@cache
def owners():
    """The classes by name. That of a result, which users do not make themselves, stands in angle brackets."""
    things = exported() | {f"<{type(result).__name__}>": type(result) for result in results()}
    return {
        name: thing for name, thing in things.items() if inspect.isclass(thing) and not issubclass(thing, Exception)
    }


def members(owner):
    bases = [base for base in owner.__mro__ if base.__module__ != "builtins"]
    names = {name for base in bases for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))
