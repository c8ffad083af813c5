"""Studies with R code in them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import yaml
from pandas.testing import assert_frame_equal

import simstudy
from simstudy import InputError
from simstudy.cli import main
from simstudy.engine.planning.requests import StudyCode
from simstudy.engine.progress import Progress
from simstudy.testing import assert_study_contract
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study
from tests.studies import wait_until

pytestmark = [pytest.mark.needs_r, pytest.mark.slow]

NORMAL = "normal <- function(n = 5) list(data = rnorm(n), truth = list(mu = 0))\n"


def write_study(folder, files, **keys):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    config = {"dgp": "m.R::normal", "replications": 4, "cluster": "serial", "figures": {}} | keys
    (folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return folder / "study.yaml"


def compute_rows(file, *overrides):
    study = checked_study(file, overrides)
    Run(study, Progress()).complete()
    return simstudy.load(study.out).replications


def list_r_processes(parent=None):
    return [child for child in psutil.Process(parent).children(True) if child.name() == "R"]


COX_R = """
survival_times <- function(n, beta) {
  x <- rnorm(n)
  time <- ceiling(10 * rexp(n, exp(beta * x)))  # with many ties
  list(data = data.frame(x, time = pmin(time, 20), event = time <= 20), truth = list(beta = beta))
}
cox <- function(data, ties) {
  fit <- survival::coxph(survival::Surv(time, event) ~ x, data, ties = ties)
  list(beta = list(value = unname(coef(fit)), se = sqrt(vcov(fit)[1])))
}
"""
COX_PYTHON = """
from statsmodels.duration.hazard_regression import PHReg
from simstudy import Estimate

def cox(data, ties):
    fit = PHReg(data["time"], data[["x"]], data["event"], ties=ties).fit()
    return {"beta": Estimate(fit.params[0], se=fit.bse[0])}
"""


@pytest.mark.needs_r("survival")
@pytest.mark.needs_library("statsmodels")
def test_coxph_agrees_with_statsmodels(tmp_path):
    file = write_study(
        tmp_path,
        {"m.R": COX_R, "hazards.py": COX_PYTHON},
        dgp={"_target_": "m.R::survival_times", "n": 80, "beta": 0.5},
        estimators={"r": "m.R::cox", "python": "hazards.cox"},
        grid={"estimators": dict.fromkeys(("r", "python"), {"ties": ["efron", "breslow"]})},
    )
    before = list_r_processes()
    fits = {
        label: rows[["value", "se"]].to_numpy()
        for label, rows in compute_rows(file).groupby("estimator", observed=True)
    }
    assert list_r_processes() == before
    for ties in ("efron", "breslow"):
        np.testing.assert_allclose(fits[f"r[ties={ties}]"], fits[f"python[ties={ties}]"], rtol=1e-6)
    assert not np.allclose(fits["r[ties=efron]"], fits["r[ties=breslow]"], rtol=1e-3)
    versions = simstudy.load(tmp_path / "runs" / "study").manifest["versions"]
    asked = "cat(format(getRversion()), format(packageVersion('survival')))"
    expected = subprocess.check_output(["Rscript", "-e", asked], text=True).split()
    assert [versions["R"], versions["R:survival"]] == expected and "R:Matrix" in versions


ROLES_R = """
line <- function(n.obs, lambda) {
  x <- rnorm(n.obs)
  list(data = data.frame(x, y = lambda * x + rnorm(n.obs)), truth = list(x = lambda))
}
model <- function(data) lm(y ~ x, data)
broom <- function(data, model, conf.level = 0.95) {
  table <- cbind(summary(model)$coefficients, confint(model, level = conf.level))
  colnames(table) <- c("estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")
  data.frame(term = rownames(table), table, row.names = NULL)
}
oracle <- function(data, truth, shift) c(x = truth$x + if (missing(shift)) 0 else shift)
faulty <- function(data) {
  if (data$x[1] > 0) stop("positive") else warning("negative")
  list(x = data$x[1])
}
noisy_error <- function(estimate, truth, data) estimate - truth + nrow(data) + runif(1) / 100
"""
ROLES_PYTHON = """
from scipy import stats
from simstudy import Estimate

def slope(data, model):
    fit = stats.linregress(data["x"], data["y"])
    half = stats.t.ppf(0.75, model["df.residual"]) * fit.stderr
    return {"x": Estimate(fit.slope, fit.stderr, fit.slope - half, fit.slope + half, fit.pvalue)}
"""


def test_every_role(tmp_path):
    file = write_study(
        tmp_path,
        {"m.R": ROLES_R, "own.py": ROLES_PYTHON},
        dgp={"_target_": "m.R::line", "n.obs": 12, "lambda": 2},
        steps={"model": "m.R::model"},
        estimators={
            "broom": {"_target_": "m.R::broom", "conf_level": 0.5, "conf.level": 0.9},
            "python": "own.slope",
            "oracle": "m.R::oracle",
            "faulty": "m.R::faulty",
        },
        metrics={"error": {"_target_": "m.R::noisy_error", "estimand": "x"}},
        replications=8,
    )
    rows = compute_rows(file)
    slopes = dict(list(rows[rows["quantity"] == "x"].groupby("estimator", observed=True)))
    fields = ["value", "se", "lower", "upper", "p_value"]
    np.testing.assert_allclose(slopes["broom"][fields], slopes["python"][fields], rtol=1e-9)
    errors = rows.query("quantity == 'error' and estimator == 'oracle'")["value"]
    assert errors.nunique() == 8 and errors.between(12, 12.01).all()
    faulty = rows.query("estimator == 'faulty' and quantity != 'error'")
    assert set(faulty.query("status == 'error'")["message"]) == {"RError: positive (in faulty)"}
    assert set(faulty.query("status == 'ok'")["warning"]) == {"RWarning: negative (in faulty)"}
    with pytest.raises(Exception, match="positive"):
        simstudy.replay(tmp_path / "runs" / "study").fit()


SOURCE_ALL = 'for (file in list.files("lib", full.names = TRUE)) source(file)'
OWN_TOTAL = "total <- function(x) sum(rev(x))"
SOURCED = {
    "m.R": f"{NORMAL}{SOURCE_ALL}\n{OWN_TOTAL}"
    + """
SHIFT <- read.csv("shift.csv")$shift
centre <- function(data) list(mu = average(data) + SHIFT)
late <- function(data) {
  source("more/late.R", local = TRUE)
  list(mu = pick(data))
}
by_name <- function(data, how) list(mu = sapply(list(data), how))
biggest <- function(x) max(x)
summary.special <- function(object) 1
""",
    "lib/average.R": 'source("../more/total.R")\naverage <- function(x) total(x) / length(x)\n',
    "more/total.R": "total <- function(x) sum(x)\n",
    "more/late.R": "pick <- function(x) x[1]\n",
    "shift.csv": "shift\n0\n",
    ".Rprofile": 'options(contrasts = c("contr.treatment", "contr.poly"))\n',
}
SOURCED_ESTIMATORS = {
    "centre": "m.R::centre",
    "late": "m.R::late",
    "by_name": {"_target_": "m.R::by_name", "how": "biggest"},
}
ALL_PARTS = {"the DGP", *(f"estimator {label}" for label in SOURCED_ESTIMATORS)}


@pytest.fixture(scope="module")
def describe_code(tmp_path_factory):
    def describe(files):
        file = write_study(tmp_path_factory.mktemp("r"), files, estimators=SOURCED_ESTIMATORS)
        return StudyCode(checked_study(file, ()), {}).describe()

    return describe(SOURCED), describe


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("m.R", "centre <- function(data) ", "# Why.\r\ncentre <- function(data)\r\n  ", set()),
        ("more/total.R", "sum(x)", "sum(x) + 1e-17", {"estimator centre"}),
        ("more/late.R", "x[1]", "x[2]", {"estimator late"}),
        ("m.R", "max(x)", "min(x)", {"estimator by_name"}),
        ("m.R", "(object) 1", "(object) 2", ALL_PARTS),
        ("shift.csv", "0", "1", ALL_PARTS),
        (".Rprofile", "treatment", "sum", ALL_PARTS),
        ("m.R", f"{SOURCE_ALL}\n{OWN_TOTAL}", f"{OWN_TOTAL}\n{SOURCE_ALL}", {"estimator centre"}),
    ],
)
@pytest.mark.end_to_end
def test_an_edit_changes_just_the_parts_that_reach_it(
    describe_code, quick_r, file, old, new, changed
):
    before, describe = describe_code
    after = describe(SOURCED | {file: SOURCED[file].replace(old, new)})
    assert {part for part in before if before[part] != after[part]} == changed


def test_edits_recompute_with_the_same_random_numbers(tmp_path, quick_r):
    code = (
        NORMAL
        + 'first <- function(data) list(mu = data[1] + runif(1) + scan("shift.txt", quiet = TRUE))'
    )
    file = write_study(tmp_path, {"m.R": code, "shift.txt": "0"}, estimators={"a": "m.R::first"})
    before = compute_rows(file)["value"]
    (tmp_path / "shift.txt").write_text("100")
    np.testing.assert_allclose(compute_rows(file)["value"], before + 100)
    (tmp_path / "m.R").write_text(code.replace("rnorm(n)", "rnorm(n) + 10"))
    np.testing.assert_allclose(compute_rows(file)["value"], before + 110)


def test_all_faults_are_found_before_any_work(tmp_path, quick_r):
    files = {
        "m.R": NORMAL
        + """
absent <- function(data) nosuchpackage::fit(data)
optional <- function(data) if (requireNamespace("nosuchother")) nosuchother::fit(data)
late <- function(data) source("nowhere.R")
trim <- function(data, share, robust = TRUE) 1
no_data <- function() 1
K <- 1
""",
        "syntax.R": "f <- function(x) {\n  x +* 2\n}\n",
        "attaches.R": "library(nosuchpackage)\nf <- function(data) 1\n",
        "stops.R": 'source("gone.R")\n',
    }
    faults = {
        "m.R::absent": 'package nosuchpackage is not installed. In R, run install.packages("nosu',
        "m.R::late": f"m.R sources {tmp_path}/nowhere.R, and there is no such file",
        "m.R::trimm": "m.R has no function 'trimm'. Did you mean 'trim'?",
        "m.R::trim": "m.R::trim needs the option 'share'",
        "m.R::no_data": "it must take (data) first",
        "m.R::K": "'K' in m.R is not a function",
        "mm.R::f": f"there is no mm.R in {tmp_path}. Did you mean 'm.R'?",
        "m.trim": "Did you mean 'm.R::trim'?",
        "m.R:trim": "Did you mean 'm.R::trim'?",
        "stats::lm": "For R, write FILE.R::function",
        "syntax.R::f": "syntax.R cannot be loaded: syntax.R:2:6: unexpected '*'",
        "stops.R::f": f"stops.R cannot be loaded: there is no file {tmp_path}/gone.R",
    }
    estimators = {f"e{i}": {"_target_": target} for i, target in enumerate(faults)}
    estimators |= {
        "again": "attaches.R::f",
        "fine": "m.R::optional",
        "typo": {"_target_": "m.R::trim", "share": 0.1, "robsut": False},
    }
    with pytest.raises(InputError) as raised:
        checked_study(write_study(tmp_path, files, estimators=estimators), ())
    message = str(raised.value)
    assert message.startswith(f"the study has {len(faults) + 1} faults"), message
    for text in (*faults.values(), "no option 'robsut'. Did you mean 'robust'?"):
        assert text in message


def test_without_r_there_is_one_message(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    file = write_study(tmp_path, {"m.R": NORMAL, "n.R": ""}, estimators={"a": "n.R::f"})
    with pytest.raises(InputError, match="^[^\n]*R is not installed[^\n]*$"):
        checked_study(file, ())


ENDINGS = (
    NORMAL
    + """
fragile <- function(data) {
  if (data[1] == max(data)) repeat Sys.sleep(1)
  if (data[1] == min(data)) quit(status = 3)
  list(mu = mean(data))
}
rank_first <- function(data) list(mu = rank(data)[1], pid = Sys.getpid())
"""
)


@pytest.mark.end_to_end
def test_timeouts_and_crashes_cost_one_row_each(tmp_path, quick_r):
    estimators = {"fragile": "m.R::fragile", "rank": "m.R::rank_first"}
    file = write_study(tmp_path, {"m.R": ENDINGS}, estimators=estimators, replications=6)
    before = list_r_processes()
    rows = compute_rows(file, "timeout=0.5", "dgp.n=3")
    ranks = rows.query("estimator == 'rank' and quantity == 'mu'")["value"]
    statuses = [{1: "crashed", 3: "timeout"}.get(rank, "ok") for rank in ranks]
    assert rows.query("estimator == 'fragile'")["status"].tolist() == statuses
    assert set(statuses) == {"ok", "crashed", "timeout"} and list_r_processes() == before


@pytest.mark.end_to_end
def test_a_worker_without_the_files_gets_the_same_bits(tmp_path, quick_r):
    files = SOURCED | {"m.R": SOURCED["m.R"].replace('read.csv("shift.csv")$shift', "rnorm(1)")}
    del files[".Rprofile"]
    file = write_study(tmp_path / "study", files, estimators=SOURCED_ESTIMATORS)
    expected = compute_rows(file)
    assert (expected["status"] == "ok").all()
    run = Run(
        checked_study(file, ["cluster=local", "cluster.workers=1", f"out={tmp_path / 'out'}"]),
        Progress(),
    )
    shutil.rmtree(tmp_path / "study")
    run.complete()
    assert_frame_equal(simstudy.load(tmp_path / "out").replications, expected, check_exact=True)


def install_package(library, version):
    """Write the least that R takes for an installed package."""
    package = library / "tiny"
    (package / "Meta").mkdir(parents=True, exist_ok=True)
    (package / "NAMESPACE").touch()
    built = "R 4.0.0; ; 2020-01-01; unix"
    (package / "DESCRIPTION").write_text(f"Package: tiny\nVersion: {version}\nBuilt: {built}\n")
    fields = "tools:::.split_description(tools:::.read_description('DESCRIPTION'))"
    code = f"saveRDS({fields}, 'Meta/package.rds')"
    subprocess.run(["Rscript", "--default-packages=base", "-e", code], cwd=package, check=True)


@pytest.mark.end_to_end
def test_another_version_of_a_package_is_noticed(tmp_path, monkeypatch, capsys, quick_r):
    monkeypatch.setenv("R_LIBS", str(tmp_path / "library"))
    install_package(tmp_path / "library", "1.0")
    code = NORMAL + 'first <- function(data) {loadNamespace("tiny"); list(mu = data[1])}'
    file = write_study(tmp_path, {"m.R": code}, estimators={"a": "m.R::first"})
    assert (compute_rows(file)["status"] == "ok").all()
    started_before = Run(checked_study(file, ["replications=5"]), Progress())
    install_package(tmp_path / "library", "2.0")
    with pytest.raises(InputError, match="it has R:tiny 2.0, and the run has R:tiny 1.0"):
        started_before.complete()
    compute_rows(file)
    assert re.search(r"Warning: .*rows of a .*R:tiny 1.0 -> 2.0", capsys.readouterr().err)


@pytest.mark.end_to_end
def test_a_busy_r_ends_when_python_is_killed(tmp_path, quick_r):
    (tmp_path / "m.R").write_text("f <- function(data) {file.create('busy'); repeat Sys.sleep(1)}")
    script = (
        "import numpy, pathlib\n"
        "from simstudy.adapters.r.function import adapt_to_role\n"
        "from simstudy.study.code.snapshot import Sources\n"
        "target = Sources(pathlib.Path()).load('m.R::f')\n"
        "adapt_to_role(target, 'step')(1, rng=numpy.random.default_rng())"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, env=environment) as python:
        wait_until((tmp_path / "busy").exists)
        [r] = list_r_processes(python.pid)
        python.kill()
    wait_until(lambda: not r.is_running() or r.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.end_to_end
def test_the_manuals_port_finds_the_known_sizes(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "r.md").read_text()
    for name, text in re.findall(r"^```\w+\n# (\w+\.\w+)\n(.*?)^```", page, re.M | re.S):
        (tmp_path / name).write_text(text)
    overrides = ("cluster=serial", "replications=200", "dgp.n1=10", "dgp.sd1=3")
    compute_rows(tmp_path / "t_tests.yaml", *overrides)
    results = simstudy.load(tmp_path / "runs" / "t_tests")
    assert results.table("size").size == 2
    sizes = results.measure(measures=["rejection_rate"]).set_index("estimator")
    # The pooled test takes the variance to be 0.386 where it is 0.933, and rejects about 22%.
    for estimator, size in {"student": 0.22, "welch": 0.05}.items():
        assert abs(sizes["value"][estimator] - size) < 3 * (size * (1 - size) / 200) ** 0.5


def test_the_starter_keeps_the_contract(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["new", "my-study", "--language", "r"]) == 0
    assert sorted(os.listdir()) == ["my-study.yaml", "my_study.R"]
    assert_study_contract("my-study.yaml")
