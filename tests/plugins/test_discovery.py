import re
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
from simstudy import bundled, plugins
from simstudy.cli import main
from simstudy.errors import InputError, SimstudyWarning
from simstudy.fit_tools import FitOptions
from simstudy.plugin_declarations import OPTIONS_BY_REQUEST, OPTIONS_OF_EVERY_MODEL
from simstudy.plugins import Catalogue, find_experiment_folder
from simstudy.study.loading import load_study
from simstudy.workflows.fit import fit
from tests.plugins.conftest import MANUAL
from tests.studies import Project

PACKAGE = Path(simstudy.__file__).parent


@pytest.mark.slow
def test_the_framework_names_no_model():
    catalogue = Catalogue()
    names = [
        *catalogue.fit_names(),
        *(path.parent.name for path in PACKAGE.glob("models/*/plugin.py")),
    ]
    names = [name for name in names if name not in ("ols", "regression")]  # also plain words
    pattern = re.compile(rf"\b({'|'.join(names)})\b|simstudy\.models\.\w", re.IGNORECASE)
    parts = ("workflows", "cli", "fit_tools", "study", "engine", "analysis", "store", "testing")
    files = [f for part in parts for f in (PACKAGE / part).rglob("*.py")]
    lines = [f"{f.name}: {line}" for f in files for line in f.read_text().splitlines()]
    # A docstring's example has to fit some model.
    assert [line for line in lines if pattern.search(line) and ">>>" not in line] == []


def test_every_shared_option_is_declared():
    fields = set(FitOptions.__dataclass_fields__) - {"model", "data", "settings"}
    assert fields == {*OPTIONS_BY_REQUEST, *OPTIONS_OF_EVERY_MODEL}


@pytest.mark.slow
def test_reading_plugins_runs_no_package_init(add_plugin, site):
    add_plugin(
        "heavy", "PLUGIN = Plugin([Model('big', 'heavy.fit')])", {"__init__.py": "import numpy"}
    )
    script = f"""
import contextlib, sys
sys.path[:0] = [{str(site)!r}, {str(PACKAGE.parent)!r}]
from simstudy.cli import main
main(["list"])
with contextlib.suppress(SystemExit):
    main(["fit", "--help"])
print({{"numpy", "pandas", "numba", "matplotlib"}} & set(sys.modules))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "\n  big\n" in printed and "--anchors" in printed and printed.endswith("set()\n")


def test_a_bundled_model_that_is_also_declared_is_found_once(add_plugin, site):
    add_plugin("again", "")
    declared = "[simstudy.models]\nstar = simstudy.models.star.plugin:PLUGIN\n"
    (site / "again-1.0.dist-info/entry_points.txt").write_text(declared)
    assert len(Catalogue().fit_names()["fstar"]) == 1
    assert plugins.find_plugin_packages() == {"pooled"}


def test_a_plain_study_never_looks_for_plugins(tmp_path, monkeypatch):
    looked = []
    monkeypatch.setattr(plugins, "_find_entry_points", lambda: looked.append(True) or [])
    Project(tmp_path).run()
    assert not looked
    assert find_experiment_folder("quickstart") == bundled.EXPERIMENTS and looked


@pytest.mark.parametrize(
    ("declaration", "cause"),
    [
        ("import absent_library", "No module named 'absent_library'"),
        ("raise SystemExit(3)", "SystemExit"),
        ("PLUGIN = 3", "must be a simstudy.plugins.Plugin"),
        ("PLUGIN = Plugin(Model('m', 'a.b'))", "must be a list of Model"),
        ("PLUGIN = Plugin([Model('m', print)])", "must be text"),
        ("PLUGIN = Plugin([Model('m', 'a.b', options=['holdot'])])", "Did you mean 'holdout'"),
        ("PLUGIN = Plugin([Model('m', 'a.b', options=[Option('log', '')])])", "fit's own names"),
        ("PLUGIN = Plugin(experiments=HERE / 'absent')", "not the absolute Path of a folder"),
        ("PLUGIN = Plugin(conf=HERE / 'conf')", "holds estimators, which would never be read"),
    ],
)
def test_a_broken_plugin_is_named_and_left_out(add_plugin, declaration, cause):
    add_plugin("broken", declaration, {"conf/estimators/e.yaml": ""})
    with pytest.warns(SimstudyWarning, match=f"the plug-in broken.*{cause}"):
        assert {"pooled_ar", "star"} <= set(Catalogue().fit_names())
    with pytest.raises(InputError, match="may belong to the plug-in broken"):
        fit("m", "panel.csv")


def test_a_broken_plugin_is_named_once_and_other_models_fit(add_plugin, panel_file, capsys):
    add_plugin("broken", "1 / 0")
    assert main(["fit", "pooled_ar", panel_file]) == 0
    printed = capsys.readouterr()
    assert (printed.out + printed.err).count("ZeroDivisionError") == 1


@pytest.mark.slow
def test_a_name_claimed_twice_is_an_error_only_when_used(add_plugin, panel_file, capsys):
    add_plugin(
        "rival",
        "PLUGIN = Plugin([Model('star', 'a.b')], conf=HERE / 'conf', experiments=HERE / 'studies')",
        {"conf/dgp/pooled_ar.yaml": "n: 1", "studies/quickstart.yaml": "seed: 1"},
    )
    with pytest.raises(InputError, match="'star' is offered by the plug-in star .* plug-in rival"):
        fit("star", panel_file)
    for use in (load_study, find_experiment_folder):
        with pytest.raises(InputError, match="offered by simstudy itself and the plug-in rival"):
            use("quickstart")
    with pytest.raises(InputError, match="dgp/pooled_ar.yaml is offered by .*pooled.* and .*rival"):
        load_study("pooled_bias")
    assert load_study("sdpd_figure1").scenarios and fit("pooled_ar", panel_file).no_study is None
    assert main(["list"]) == 0 and capsys.readouterr().out.count("Cannot be used") == 2


def test_a_flag_with_two_kinds_is_refused_but_the_keyword_works(add_plugin, panel_file, capsys):
    add_plugin("rival", "PLUGIN = Plugin([Model('m', 'a.b', '', [Option('ridge', '5%', bool)])])")
    assert main(["fit", "pooled_ar", panel_file, "--ridge", "3"]) == 2
    assert "pooled_ar and m declare --ridge with different kinds" in capsys.readouterr().err
    assert fit("pooled_ar", panel_file, ridge=3).result.phi == pytest.approx(3 / 20)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import absent_library", "odd.code.fit cannot be imported.*absent_library"),
        ("def fit(panel, space, options): return 1", "must return a simstudy.fit_tools.FitReport"),
    ],
)
def test_a_faulty_fitting_function_is_named(add_plugin, panel_file, code, message):
    add_plugin("odd", "PLUGIN = Plugin([Model('m', 'odd.code.fit')])", {"code.py": code})
    with pytest.raises(InputError, match=message):
        fit("m", panel_file)


def test_a_model_can_read_a_cross_section_as_the_manual_shows(add_plugin):
    (add_period,) = re.findall(
        r"```python\n(from dataclasses.*?)```", MANUAL.read_text(), re.DOTALL
    )
    code = """
        import pandas as pd
        from simstudy.fit_tools import FitReport, read_variable

        class Lag:
            def __init__(self, values): self.values = values
            def summary(self): return "Spatial lags"
            def estimates(self): return pd.DataFrame({"value": self.values})

        def fit(panel, space, options):
            y = read_variable(panel, options.value)
            return FitReport(Lag(space.make_weights(options).to_dense() @ y.iloc[0]), y.index)
    """
    model = "Model('lag', 'lags.code.fit', '', GEOGRAPHY, prepare='lags.read.add_period')"
    add_plugin("lags", f"PLUGIN = Plugin([{model}])", {"code.py": code, "read.py": add_period})
    Path("towns.csv").write_text("town,crime,income\nb,4,7\na,2,8\nc,10,9\n")
    Path("chain.gal").write_text("3\na 1\nb\nb 2\na c\nc 1\nb\n")
    fitted = fit("lag", "towns.csv", value="crime", unit="town", weights="chain.gal")
    assert fitted.estimates["value"].tolist() == [6, 4, 4]
    assert (
        "no simulation" in fitted.no_study
        and "towns.csv" in (fitted.out / "report.html").read_text()
    )
