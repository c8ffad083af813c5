"""The bundled SDPD studies, through the engine."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy.models.sdpd.figures import root_curves


def run(name, out, *overrides):
    return simstudy.run(name, f"out={out}", "cluster=serial", *overrides, quiet=True)


@pytest.mark.slow
def test_figure1_marks_the_truth_at_a_root_and_judges_the_text(tmp_path):
    results = run("sdpd_figure1", tmp_path)
    verdicts = results.claims.set_index("claim")["verdict"]
    assert verdicts.pop("text_units_6_and_8") == "fails"
    assert verdicts.tolist() == ["holds"] * 3
    axes = root_curves(results.replications).axes
    assert len(axes) == 6
    for ax in axes:
        _, roots, vertical, horizontal = ax.lines
        truth = vertical.get_xdata()[0], horizontal.get_ydata()[0]
        assert_allclose(abs(roots.get_xydata() - truth).sum(axis=1).min(), 0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["columbus.gal", "ncCC89.gal"])
@pytest.mark.end_to_end
def test_table1_runs_on_a_real_map_with_or_without_islands(name, shared, tmp_path):
    path = shared / "data" / "weights" / name
    small = ["grid.dgp.T=[50,500]", "draws=2", "replications=3", "~figures", "figures={}"]
    results = run("sdpd_table1", tmp_path, "weights=file", f"weights.path={path}", *small)
    assert set(results.replications["status"]) == {"ok"}
    errors = results.summary.query("quantity == 'ase_lambda1' and measure == 'mean'")
    # An AR(1) slope has variance (1 - lambda1^2) / T, and lambda1^2 averages 0.49 / 3.
    assert_allclose(errors["value"] * errors["dgp.T"].astype(int), 1 - 0.49 / 3, rtol=0.5)
    assert (tmp_path / "tables" / "table1.txt").is_file()


def test_the_published_table_is_the_transcription(shared):
    ours = Path(__file__).parents[3] / "experiments" / "published" / "sdpd_table1.csv"
    assert ours.read_text() == (shared / "published" / "sdpd_table1.csv").read_text()
