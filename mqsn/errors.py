"""What can be wrong with a model. Each message names the culprit, its value and a remedy."""


class ModelError(ValueError):
    """The input describes no valid model, or the model has no answer to the question."""


class UnstableError(ModelError):
    """Work arrives at least as fast as it can be done, so there is no equilibrium."""


class ReducibleError(ModelError):
    """The long run depends on the starting point, so there is no unique equilibrium."""


class TooLargeError(ModelError):
    """The computation would need more memory or time than the stated limits allow."""


class UnknownStateError(ModelError, KeyError):
    """Something was looked up that is no state. Also a KeyError, as mappings promise."""

    def __str__(self) -> str:
        return str(self.args[0])
