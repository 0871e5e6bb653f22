"""How a method refuses its input."""


class ReductionError(ValueError):
    """The input lies outside what the method can handle. The message says why."""
