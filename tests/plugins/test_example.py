"""The package of docs/plugins.md, installed by pip, works with no edit of simstudy."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy.cli import main
from simstudy.plugins import find_experiment_folder
from simstudy.workflows.fit import fit

pytestmark = pytest.mark.slow

# In the panel, the products of a value and its lag sum to 3, and the squared lags to 17.
PHI = 3 / 17


def command(site, *words):
    root = Path(simstudy.__file__).parents[1]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(site), str(root)])}
    ended = subprocess.run(
        [sys.executable, "-m", "simstudy", *words], env=environment, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout + ended.stderr


def test_it_is_listed_and_its_flag_has_help(site):
    listed = command(site, "list")
    assert "pooled_bias" in listed and "The bias of the pooled AR(1)" in listed
    assert "pooled_ar," in listed.split() and "One AR(1) for all units" in listed
    assert "shrink phi towards 0" in command(site, "fit", "--help")


def test_it_is_fitted_and_the_study_of_that_fit_runs(panel_file, capsys):
    assert main(["fit", "pooled_ar", panel_file, "--ridge", "3"]) == 0
    assert "phi = 0.150" in capsys.readouterr().out
    assert pd.read_csv("fits/pooled_ar/estimates.csv")["value"].item() == pytest.approx(3 / 20)
    assert fit("pooled_ar", panel_file).result.phi == pytest.approx(PHI)
    results = simstudy.run("fits/pooled_ar/study.yaml", "replications=4", "cluster=serial")
    assert results.replications["truth"].tolist() == pytest.approx([PHI] * 4)
    assert "coverage" in Path("fits/pooled_ar/simulation/tables/trust.txt").read_text().lower()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("pooled_ar", {"holdout": 1}, "--holdout does not apply to pooled_ar"),
        ("pooled_ar", {"errors": "resampled"}, "--errors does not apply"),
        ("pooled_ar", {"weights": "w.gal"}, "--weights does not apply"),
        ("pooled_ar", {"ridge": "high"}, "ridge=high must be a number"),
        ("pooled_ar", {"rigde": 1}, "Did you mean 'ridge'"),
        ("star", {"ridge": 0}, "--ridge does not apply to star.*takes it: pooled_ar"),
    ],
)
def test_options_belong_to_the_models_that_declare_them(panel_file, model, options, message):
    with pytest.raises(simstudy.InputError, match=message):
        fit(model, panel_file, **options)


@pytest.mark.end_to_end
def test_its_experiment_runs_on_a_worker_and_an_edit_of_its_helper_recomputes(site):
    def run():
        overrides = ["replications=3", "cluster.workers=1", "figures=false"]
        printed = command(site, "run", "pooled_bias", *overrides)
        return printed, simstudy.load("runs/pooled_bias").replications["value"].to_numpy()

    _, before = run()
    helper = site / "pooled/algebra.py"
    helper.write_text(helper.read_text().replace("return slope,", "return slope + 10,"))
    printed, after = run()
    assert "has changed: pooled.algebra." in printed
    assert len(after) == 6 and after == pytest.approx(before + 10)
    assert find_experiment_folder("pooled_bias") == site / "pooled/experiments"


def test_a_users_own_config_option_wins(site):
    def count_units():
        study = {"dgp": "pooled_ar", "estimators": {"e": "pooled.model.estimate"}, "seed": 1}
        simstudy.run(
            study, "replications=2", "figures=false", "cluster=serial", "out=out", quiet=True
        )
        return simstudy.replay("out").data.shape[1]

    assert count_units() == 5
    Path("conf/dgp").mkdir(parents=True)
    Path("conf/dgp/pooled_ar.yaml").write_text(
        "{_target_: pooled.model.simulate, n: 2, T: 9, phi: 0}"
    )
    assert count_units() == 2
