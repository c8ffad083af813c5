import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import theme
from simstudy.errors import InputError
from simstudy.models import dswm
from simstudy.models.dswm import application, figures
from tests.models.dswm import literal

pytestmark = pytest.mark.slow

DISTANCES = dswm.uniform_distances(8)
SPANS = {"early": (0, 9), "$late_": (10, 29)}


@pytest.fixture(scope="module")
def filtered():
    truth = dswm.Parameters(rho=0.7, alpha=0.15, xi=0.9, kappa=0.5)
    y = dswm.simulate(np.random.default_rng(1), DISTANCES, 30, truth).y
    return dswm.filter_panel(y, DISTANCES, truth)


def test_spans_average_the_paths_and_a_row_of_weights(filtered):
    means = application.period_means(filtered, SPANS)
    assert_allclose(means.gamma, [filtered.gamma[:10].mean(), filtered.gamma[10:].mean()])
    rows = [literal.weights(DISTANCES, g)[0][2] for g in np.log(filtered.gamma[:10])]
    found = application.links(filtered, 2, SPANS).early
    assert_allclose(found, np.delete(np.mean(rows, axis=0), 2))


@pytest.mark.parametrize(
    ("unit", "spans", "message"), [(9, SPANS, "no unit 9"), (2, {"x": (40, 50)}, "holds none")]
)
def test_an_unknown_unit_or_empty_span_is_named(filtered, unit, spans, message):
    with pytest.raises(InputError, match=message):
        application.links(filtered, unit, spans)


def test_link_figure_draws_the_weights_and_keeps_labels_as_text(filtered):
    figure = figures.plot_links(filtered, 2, SPANS)
    widths = [bar.get_width() for bar in figure.axes[1].patches]
    assert_allclose(sorted(widths), sorted(application.links(filtered, 2, SPANS)["$late_"]))
    assert theme.render(figure).startswith(b"\x89PNG")


@pytest.mark.end_to_end
def test_uk_illustration_matches_an_independent_implementation(shared):
    folder = shared / "data" / "uk_house_prices"
    index = pd.read_csv(folder / "index_sa.csv", index_col=0)
    centroids = pd.read_csv(folder / "centroids.csv", index_col=0).iloc[::-1, :2]
    found = application.uk_house_prices(
        index, centroids, recessions=[("2008Q1", "2009Q2")], n_draws=10
    )
    assert_allclose(found.tables["models"].loglik[[0, 1, 3]], [-4406.59, -4398.05, -4364.23], 2e-6)
    assert_allclose(found.tables["periods"].gamma, [0.91, 1.21, 0.88, 1.08], atol=0.005)
    assert_allclose(found.figures["gamma"].axes[0].lines[0].get_ydata(), found.fit.gamma)
