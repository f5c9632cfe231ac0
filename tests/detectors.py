"""A detector of the kind that a user writes."""


def robust(Y):
    return abs(Y.mean(axis=-1)) / abs(Y).mean(axis=-1)
