"""One call of an R function: its seed, what it may leave behind, and how it can end."""

import os
import signal
import socket
import threading
import warnings
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from scipy import stats

from simstudy import NotApplicable
from simstudy.adapters.r import channels
from simstudy.adapters.r.conditions import RCrash, RError
from simstudy.study.code.snapshot import Sources

pytestmark = [pytest.mark.needs_r, pytest.mark.slow]

DRAW = "c(runif(1), rnorm(1), sample(1e6, 1))"


def test_draws_depend_on_the_stream_alone(evaluate):
    first = evaluate(DRAW, seed=1).tolist()
    evaluate("{set.seed(1, 'Knuth-TAOCP', 'Box-Muller'); rnorm(1)}")
    assert evaluate(DRAW, seed=1).tolist() == first
    assert evaluate("RNGkind()").tolist() == ["Mersenne-Twister", "Inversion", "Rejection"]
    assert stats.kstest([evaluate("runif(1)", seed=s) for s in range(200)], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("role", "code", "is_warned"),
    [
        ("dgp", "set.seed(1)", True),
        ("dgp", "seed <- 1; set.seed(seed)", True),
        ("dgp", "runif(1); set.seed(1)", True),
        ("dgp", "runif(1); set.seed(NULL)", True),
        ("dgp", "set.seed(sample.int(1e6, 1))", False),
        ("dgp", "(function() {old <- .Random.seed; set.seed(1); .Random.seed <<- old})()", False),
        ("estimator", "set.seed(1)", False),
    ],
)
def test_a_dgp_that_overrides_its_seed_is_warned(call_r, role, code, is_warned):
    data = () if role == "dgp" else (None,)
    with warnings.catch_warnings(record=True, action="always") as caught:
        call_r("evaluate.R::evaluate", *data, role=role, code=f"{code}; list(data = 1)")
    assert ["set.seed() in the DGP" in str(w.message) for w in caught] == (
        [True] if is_warned else []
    )


def test_a_call_leaves_nothing_for_the_next(evaluate, capsys):
    look = (
        "list(count, exists('extra'), options('digits', 'own'), search(), getwd(), Sys.getlocale())"
    )
    before = repr(evaluate(look))
    evaluate(
        "{count <<- 5; extra <<- 1; options(digits = 2, own = 1); library(compiler); setwd('..'); "
        "Sys.setlocale('LC_COLLATE', if (Sys.getlocale('LC_COLLATE') == 'C') 'C.UTF-8' else 'C'); "
        "closeAllConnections(); sink(tempfile()); NULL}"
    )
    assert repr(evaluate(look)) == before
    evaluate("{rm(list = ls(globalenv()), envir = globalenv()); NULL}")
    evaluate("{cat('printed\\n'); message('told')}")
    assert capsys.readouterr().out == "printed\ntold\n"


def test_files_do_not_see_each_other(call_r):
    look = "list(name(), exists('count'), exists('bs'), getOption('digits'), RNGkind()[3])"
    for _ in range(2):
        other = call_r("other.R::evaluate", None, code=look)
        assert other == ["other", False, True, 3, "Rounding"]
        own = call_r("evaluate.R::evaluate", None, code=look)
        assert own == ["evaluate", True, False, 7, "Rejection"]
    draws = [call_r("other.R::evaluate", None, code="runif(1)", seed=s) for s in (1, 2, 1)]
    assert draws[0] == draws[2] != draws[1]


def test_errors_and_warnings(evaluate):
    with warnings.catch_warnings(record=True, action="always") as caught:
        with pytest.raises(RError, match=r"^no good \(in inner\)") as raised:
            evaluate("{inner <- function() {warning('careful'); stop('no good')}; inner()}")
        assert evaluate("suppressWarnings(log(-1) > 0)") is not True
    assert [str(warning.message) for warning in caught] == ["careful (in inner)"]
    calls = raised.value.__notes__[0].splitlines()
    assert calls[1].startswith("  evaluate(x = x") and calls[-2:] == [
        "  inner()",
        '  stop("no good")',
    ]
    with pytest.raises(RError, match="converted from warning"):
        evaluate("{options(warn = 2); log(-1)}")
    with pytest.raises(NotApplicable, match="^too few$"):
        evaluate("stop(errorCondition('too few', class = 'not_applicable'))")
    with pytest.raises(RError, match="nested too deeply|stack usage"):
        evaluate("{options(expressions = 200); f <- function() f(); f()}")


def test_r_is_replaced_only_after_a_crash_or_ctrl_c(evaluate):
    first = evaluate("Sys.getpid()")
    with pytest.raises(RError):
        evaluate("stop()")
    assert evaluate("Sys.getpid()") == first
    with pytest.raises(RCrash, match="R was killed by SIGSEGV"):
        evaluate("tools::pskill(Sys.getpid(), 11L)")
    second = evaluate("Sys.getpid()")
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        evaluate("repeat Sys.sleep(1)")
    assert not psutil.pid_exists(first) and not psutil.pid_exists(second)
    assert evaluate("name()") == "evaluate"


def test_r_has_no_socket_and_takes_more_than_a_pipe_holds(evaluate):
    assert psutil.Process(evaluate("Sys.getpid()")).net_connections("all") == []
    assert evaluate("x + 1", np.arange(100_000.0)).tolist() == list(range(1, 100_001))


def test_the_socket_for_windows_serves_only_r():
    with ExitStack() as resources:
        channel = channels.Socket(resources)
        address = ("127.0.0.1", int(channel.variables["SIMSTUDY_R_PORT"]))
        listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
        assert address in listening
        silent, wrong, r = (
            resources.enter_context(socket.create_connection(address)) for _ in "abc"
        )
        wrong.sendall(b"0" * 40)
        r.sendall(channel.variables["SIMSTUDY_R_TOKEN"].encode() + b"reply")
        channel.connect(lambda: True)
        assert channel.receive() == b"reply" and silent.recv(1) == b""
        assert address not in [c.laddr for c in psutil.Process().net_connections() if not c.raddr]


def test_r_can_use_the_socket(tmp_path, monkeypatch, quick_r):
    monkeypatch.setattr(channels, "Pipes", channels.Socket)
    sources = Sources(tmp_path)
    (tmp_path / "m.R").write_text("f <- function(data, k) 1")
    with sources.r.in_use():
        assert sources.load("m.R::f").name == "f"
