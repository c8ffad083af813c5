import numpy as np
import pandas as pd
import pytest

from simstudy import theme
from simstudy.weights import knn

IDS = ["01001", "NA", "1e3", "=2+2", "<b>x</b>", "${y}", "Total", "a $b$"]


@pytest.fixture
def unrendered(monkeypatch):
    """Build figures but skip their rendering, which is most of a fit's time."""
    png = b"\x89PNG\r\n\x1a\n" + bytes(16)
    monkeypatch.setattr(theme, "render", lambda figure, format="png": png)


@pytest.fixture(scope="session")
def places():
    points = np.random.default_rng(0).uniform(size=(len(IDS), 2))
    return pd.DataFrame(points, pd.Index(IDS, name="id"), ["x", "y"])


@pytest.fixture(scope="session")
def W(places):
    return knn(places, 2)


@pytest.fixture(scope="session")
def wide(W):
    """A stationary panel with mean zero, and a regressor that enters it."""
    rng, n_periods = np.random.default_rng(1), 60
    x, errors = rng.normal(size=(2, n_periods, W.n))
    z, slopes = np.zeros((n_periods, W.n)), np.linspace(-0.6, 0.6, W.n)
    for t in range(1, n_periods):
        z[t] = slopes * z[t - 1] + 0.5 * x[t] + errors[t]
    y = np.linalg.solve(np.eye(W.n) - 0.4 * W.to_dense(), z.T).T
    index = pd.Index(range(1961, 1961 + n_periods), name="year")
    return {
        name: pd.DataFrame(v, index, pd.Index(IDS, name="id")) for name, v in [("y", y), ("x", x)]
    }


@pytest.fixture(scope="session")
def long(wide):
    """The panel with its rows shuffled."""
    table = pd.DataFrame({name: frame.stack() for name, frame in wide.items()}).reset_index()
    return table.assign(level=np.exp(table["y"])).sample(frac=1, random_state=0, ignore_index=True)
