from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

from simstudy.contract import NotApplicable
from simstudy.models.disaggregation import dgp, estimators, local_search
from simstudy.models.disaggregation.inputs import check_inputs
from simstudy.models.disaggregation.paper.local_search import _compute_losses
from tests.models.disaggregation import literal

EXPERIMENTS = Path(__file__).resolve().parents[3] / "experiments"
W = dgp.square_lattice(9)


def test_the_classes_split_the_grid_as_table_1_does():
    base, study = (
        yaml.safe_load((EXPERIMENTS / f"disaggregation_{name}.yaml").read_text(encoding="utf-8"))
        for name in ("base", "grid")
    )
    axes = study["grid"]["dgp"]
    others = np.prod(
        [len(study["grid"]["weights"]["n"]), *(len(axes[a]) for a in ("T", "rho", "phi"))]
    )
    counts = Counter()
    for beta1, sigma in product(axes["beta1"], axes["sigma"]):
        (listed,) = (
            name
            for name, members in base["groups"]["ratio_class"].items()
            if any(m["dgp.sigma"] == sigma and beta1 in np.ravel(m["dgp.beta1"]) for m in members)
        )
        ratio = beta1 / sigma**2
        assert (
            listed
            == ["Low", "Medium", "High", "Very High"][(ratio >= 5) + (ratio >= 50) + (ratio > 500)]
        )
        counts[listed] += others
    published = pd.read_csv(EXPERIMENTS / "published/disaggregation_table1.csv")
    assert counts == dict(zip(published["ratio_class"], published["value"], strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("profile_beta", [True, False])
def test_the_local_search_finds_an_easy_peak(profile_beta):
    data = dgp.PaperDesign(W, rho=0.0, beta1=10.0)(np.random.default_rng(0)).data
    local = local_search.lbfgsb(data, W, profile_beta)
    exact = estimators.maximum_likelihood(data, W, bands="none")
    assert local["missed"] == 0
    assert_allclose(local["values"], exact["values"], atol=0.05)


@pytest.mark.slow
def test_the_joint_search_stalls_where_the_paper_breaks_down():
    design, rng = dgp.PaperDesign(W, rho=0.75, beta1=100.0, sigma=0.1), np.random.default_rng(0)
    assert sum(local_search.lbfgsb(design(rng).data, W)["missed"] for _ in range(4)) >= 2


def test_the_local_search_climbs_the_dense_likelihood():
    data = dgp.PaperDesign(W, T=12)(np.random.default_rng(0)).data
    inputs, dense = (
        check_inputs(data.totals, data.Z, W),
        literal.Model(data.totals, data.Z, W.to_dense()),
    )
    points = np.array([[0.3, 0.5, 2, 1, 4], [-0.6, -0.2, 1, 0, 6], [0.3, 0.1, 0.5, 2, 5]])
    expected = [dense.loglik(*point[:3], beta=point[3:]) for point in points]
    assert_allclose(-_compute_losses(inputs, points), expected)
    assert_allclose(-_compute_losses(inputs, points[:, :3]), [dense.loglik(*p[:3]) for p in points])


def test_base_period_shares_need_a_whole_period():
    data = dgp.PaperDesign(W, anchors="first_unit")(np.random.default_rng(0)).data
    with pytest.raises(NotApplicable):
        estimators.base_period_shares(data)
