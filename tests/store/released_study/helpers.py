import numpy as np

SCALE = 2.0


def trim(values, share):
    cut = int(share * len(values))
    return np.sort(values)[cut : len(values) - cut]


def unused():
    return 0
