"""What can be wrong with a model. Each message names the culprit, its value and a remedy."""


class ModelError(ValueError):
    """The input describes no valid model, or the model has no answer to the question.

    All of mqsn's errors are of this class.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.Queue(arrival_rate=-1, service_rate=2)
    Traceback (most recent call last):
    mqsn.errors.ModelError: arrival_rate is -1. It must be finite and not negative.
    """


class UnstableError(ModelError):
    """Work arrives at least as fast as it can be done, so there is no equilibrium.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.Queue(arrival_rate=3, service_rate=2).mean_number
    Traceback (most recent call last):
    mqsn.errors.UnstableError: The queue is unstable: customers arrive at rate 3 and it can serve 2. ...
    """


class ReducibleError(ModelError):
    """The long run depends on the starting point, so there is no unique equilibrium.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.MarkovChain.from_rates({("play", "won"): 1, ("play", "lost"): 1}).equilibrium()
    Traceback (most recent call last):
    mqsn.errors.ReducibleError: The chain has 2 closed classes, ...
    """


class TooLargeError(ModelError):
    """The computation would need more memory or time than the stated limits allow.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.Queue(arrival_rate=1, service_rate=2).chain(limit=10**9)
    Traceback (most recent call last):
    mqsn.errors.TooLargeError: ...
    """


class UnknownStateError(ModelError, KeyError):
    """Something was looked up that is no state. Also a KeyError, as mappings promise."""

    def __str__(self) -> str:
        return str(self.args[0])


class ArgumentError(ModelError, TypeError):
    """A model got the wrong arguments. Also a TypeError, as for any Python function."""
