"""The indicator of spatial association, equation 12 of Billé, Blasques and Catania."""

import numpy as np
from numpy.typing import NDArray

from simstudy.models.dswm.design import DecayDesign

_ENTRIES_AT_ONCE = 2**18
_GRID = (17, 129)


def compute_association(
    design: DecayDesign, rho: float, log_gamma: NDArray, log_variances: NDArray
) -> NDArray:
    """Return ``1 - 1 / lambda`` for each period, with lambda the top eigenvalue of corr(y_t)."""
    result = np.empty(len(log_gamma))
    size = max(1, _ENTRIES_AT_ONCE // design.n**2)
    for start in range(0, len(log_gamma), size):
        block = slice(start, start + size)
        inverse = np.linalg.inv(np.eye(design.n) - rho * design.weights(log_gamma[block]))
        h = log_variances[block, None, :]
        root = inverse * np.exp((h - h.max(axis=2, keepdims=True)) / 2)
        root /= np.linalg.norm(root, axis=2, keepdims=True)
        result[block] = 1 - 1 / np.linalg.eigvalsh(root @ root.mT)[:, -1]
    return result


def interpolate_association(design: DecayDesign, rhos: NDArray, log_gammas: NDArray) -> NDArray:
    """Return the indicator for draws x periods of log gamma, when all units share one sigma.

    It then depends on rho and gamma alone, so a grid over the draws' range serves them all.
    """
    from scipy.interpolate import RegularGridInterpolator

    rho_grid = np.linspace(rhos.min() - 1e-9, rhos.max() + 1e-9, _GRID[0])
    if rho_grid[0] < 0 < rho_grid[-1]:  # The indicator has a corner at rho = 0.
        rho_grid = np.union1d(rho_grid, 0.0)
    grid = np.linspace(log_gammas.min() - 1e-9, log_gammas.max() + 1e-9, _GRID[1])
    values = [compute_association(design, rho, grid, np.zeros((len(grid), 1))) for rho in rho_grid]
    return RegularGridInterpolator((rho_grid, grid), np.array(values))((rhos[:, None], log_gammas))
