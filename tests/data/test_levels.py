import numpy as np
import pytest

from simstudy.data.levels import remove_noise

TENTHS = [i / 10 for i in range(-9, 10)]
SINGLES = np.array(TENTHS, np.float32)


@pytest.mark.parametrize(
    "levels",
    [
        -0.9 + 0.1 * np.arange(19),
        SINGLES,
        SINGLES.astype(float),
        np.arange(-9, 10, dtype=np.float32) * np.float32(0.1),
        *([float(f"{x:.{digits}g}") for x in SINGLES.tolist()] for digits in (8, 9, 10, 15)),
    ],
)
def test_noise_is_removed(levels):
    assert remove_noise(np.array(levels)).tolist() == TENTHS


def test_levels_that_were_meant_stay():
    meant = [1e-20, 1e-8, 2**-12, 1 / 3, 0.5**0.5, 0.9999999, 1.0, 1.0000001, 1000.0001, np.inf]
    assert remove_noise(np.array(meant)).tolist() == meant


def test_two_roundings_of_a_third_are_one_level():
    assert len(set(remove_noise(np.array([1 / 3, 1 - 2 / 3, 0.333333333333333])))) == 1
