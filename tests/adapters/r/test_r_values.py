"""Values on their way between Python and R."""

import pickle
import warnings
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import sparse

from simstudy import Estimate
from simstudy.adapters.r.conditions import RError, RWarning
from simstudy.engine.replication.isolation import private_copy
from simstudy.weights import Weights

pytestmark = [pytest.mark.needs_r, pytest.mark.slow]

FRAME = pd.DataFrame(
    {
        "y": [0.5, np.nan],
        "k": [1, 2],
        "b": [True, False],
        "s": ["é", None],
        "f": pd.Categorical(["lo", None], ["lo", "hi"], ordered=True),
        "m": pd.array([None, 3], "Int64"),
    }
)
R_FRAME = (
    "data.frame(y = c(0.5, NA), k = 1:2, b = c(TRUE, FALSE), s = c('\\u00e9', NA), "
    "f = ordered(c('lo', NA), c('lo', 'hi')), m = c(NA, 3L))"
)


@pytest.mark.parametrize(
    ("value", "in_r"),
    [
        (None, "NULL"),
        (3, "3L"),
        (np.float32(0.5), "0.5"),
        (True, "TRUE"),
        ("é", "'\\u00e9'"),
        (np.array([2**40, 1]), "c(2^40, 1)"),
        (np.array([-(2**31)]), "-2^31"),
        (np.arange(6).reshape(2, 3), "rbind(0:2, 3:5)"),
        (np.asfortranarray(np.arange(6.0).reshape(2, 3))[:, ::2], "rbind(c(0, 2), c(3, 5))"),
        (np.arange(8).reshape(2, 2, 2), "aperm(array(0:7, c(2, 2, 2)))"),
        (np.array([["a", "b"], ["c", "d"]]), "rbind(c('a', 'b'), c('c', 'd'))"),
        (np.ma.array([1, 2], mask=[0, 1]), "c(1L, NA)"),
        (np.array(["2020-02-29"], "datetime64[D]"), "as.Date('2020-02-29')"),
        ([1.5, None, 2], "c(1.5, NA, 2)"),
        ((1.0, [True]), "list(1, TRUE)"),
        (namedtuple("Pair", "a b")(1.0, {"c": None}), "list(a = 1, b = list(c = NULL))"),
        (pd.Series([1.0, 2.0], ["a", "b"]), "c(a = 1, b = 2)"),
        (pd.Categorical([2, 1]), "factor(2:1)"),
        (FRAME, R_FRAME),
        (FRAME[["k"]].set_axis(["u", "v"]), "data.frame(k = 1:2, row.names = c('u', 'v'))"),
        (FRAME[["k", "b"]].set_index("k"), "data.frame(k = 1:2, b = c(TRUE, FALSE))"),
    ],
)
def test_what_r_gets(evaluate, value, in_r):
    assert evaluate(f"identical(x, {in_r})", value) is True, evaluate("deparse(x)", value)


def test_options_are_as_one_would_type_them_in_r(evaluate):
    options = {"n": 50_000, "v": [1, 2], "m": [[1, 2], [3, 4]], "s": ["a"], "l": {"k": 1}}
    in_r = "list(n = 5e4, v = c(1, 2), m = rbind(c(1, 2), c(3, 4)), s = 'a', l = list(k = 1))"
    assert evaluate(f"identical(list(...), {in_r})", **options) is True


def test_what_python_gets(evaluate):
    assert_frame_equal(evaluate(R_FRAME), FRAME)
    assert_series_equal(evaluate("c(a = 1, b = 2)"), pd.Series([1.0, 2.0], ["a", "b"]))
    scalars = evaluate("list(1L, 0.5, TRUE, 'a', NULL)")
    assert scalars == [1, 0.5, True, "a", None]
    assert list(map(type, scalars[:3])) == [int, float, bool]
    matrix = evaluate("cbind(a = 1:2, b = 3:4)")
    assert matrix.tolist() == [[1, 3], [2, 4]] and matrix.flags.writeable
    assert type(matrix.sum()) is np.int64 and type(matrix + 1) is np.ndarray
    with warnings.catch_warnings(action="error"):
        np.testing.assert_equal(evaluate("c(1, NA)") + evaluate("c(1L, NA)"), [2, np.nan])
    assert evaluate("lm(c(1, 3, 5) ~ I(0:2))")["coefficients"].tolist() == pytest.approx([1, 2])
    assert list(evaluate("data.frame(m = I(cbind(a = 1, b = 2)))")) == ["m.a", "m.b"]


@pytest.mark.parametrize(
    "code",
    [
        *("NULL", "1L", "c(1, NA, NaN)", "c(TRUE, NA)", "c('a', NA)", "character()", "1i"),
        *("c(a = 1L)", "c(a = NaN, b = NA)", "list()", "list(1, 2)", "list(a = 1, 2)"),
        *("list(a = list(b = 1:2, c = NULL))", "list(1:2, list(3))", "matrix(1)", "as.raw(1)"),
        *("cbind(a = 1:2, b = 3:4)", "table(c(1, 1, 2))", "ts(1:3, start = 2000)", "scale(1:3)"),
        *("factor('a', c('b', 'a'))", "addNA(factor(c(1, NA)))", "C(gl(3, 1), contr.sum)"),
        *(R_FRAME, "iris[3:2, ]", "mtcars", "iris[0, ]", "iris[, 0]", "data.frame(x = NaN)"),
        "data.frame(d = as.Date('2020-01-01'), m = I(cbind(1, 2)), l = I(list(1:3)))",
        *("as.POSIXct('2020-01-01', 'CET')", "quote(a + b)", "sum", "t.test(1:5)"),
        pytest.param(
            "Matrix::sparseMatrix(1:2, 2:1, x = 1, dimnames = list(c('a', 'b'), NULL))",
            marks=pytest.mark.needs_r("Matrix"),
        ),
    ],
)
def test_nothing_is_lost_from_r_to_r(evaluate, code):
    value = pickle.loads(pickle.dumps(private_copy(evaluate(code))))
    assert evaluate(f"identical(x, {code})", value) is True


def test_a_fit_comes_back_whole_and_an_edit_is_not_undone(evaluate):
    fit = private_copy(evaluate("{y <- c(1, 3, 5); z <- 0:2; glm(y ~ z)}"))
    assert evaluate("unname(predict(x, data.frame(z = 10)))", fit) == pytest.approx(21)
    matrix, frame = evaluate("cbind(a = 1:2)"), evaluate("iris[3:2, ]")
    matrix[0] = frame["Sepal.Length"] = 7
    assert evaluate("c(x[[1]][1], x[[2]][1, 1])", (matrix, frame)).tolist() == [7, 7]


@pytest.mark.needs_r("Matrix")
@pytest.mark.parametrize(
    "use", ["x$made()", "x$wrapped()", "x$top()", "eval(x$formula[[2]], environment(x$formula))"]
)
def test_a_function_keeps_its_own_files_variables(evaluate, call_r, use):
    made = evaluate(
        "{top <- as.function(alist(name()), globalenv()); list(made = function() name(), "
        "wrapped = local({f <- top; function() f()}), top = top, formula = ~name())}"
    )
    assert call_r("other.R::evaluate", made, code=use) == "evaluate"


def test_an_argument_does_not_hide_the_function_of_its_name(evaluate, call_r):
    assert call_r("evaluate.R::twice", 1, twice=evaluate("function(...) 21")) == 42


def test_a_rounded_whole_number_gets_a_warning(evaluate):
    assert evaluate("x[2] + ..1", np.array([0, 2**60]), k=2**60) == 2**61
    for x, k in [(np.array([0, 2**53 + 1]), 0), ([None, -(2**70) - 1], 0), (0, [[2**53 + 1]])]:
        with pytest.warns(RWarning, match="above 2.53 was rounded"):
            evaluate("1", x, k=k)


def test_w_is_a_sparse_matrix(evaluate):
    dense = np.array([[0, 1, 2], [3, 0, 0], [0, 4, 0.0]])
    for matrix in (Weights(dense, ids="abc"), sparse.coo_array(dense)):
        code = "list(class(x)[1], as.vector(x %*% 1:3), unname(rowSums(x)), t(x), validObject(x))"
        name, lag, sums, transposed, _ = evaluate(code, matrix)
        assert (name, lag.tolist(), sums.tolist()) == ("dgCMatrix", [8, 3, 8], [3, 3, 4])
        assert (transposed.toarray() == dense.T).all()
    assert evaluate("rownames(x)", Weights(dense, ids="abc")).tolist() == ["a", "b", "c"]


def test_what_cannot_be_passed_is_named(evaluate):
    with pytest.raises(RError, match="a set cannot be passed to R"):
        evaluate("x", {"a": {1}})


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("c(a = 1, b = 2)", {"a": 1.0, "b": 2.0}),
        ("list(a = c(x = 1), b = matrix(2), c = NULL)", {"a": 1.0, "b": 2.0, "c": None}),
        ("list(a = factor('u'))", {"a": "u"}),
        ("list(a = c(value = 1, se = 2))", {"a": Estimate(1.0, 2.0)}),
        (
            "list(a = list(p.value = 0.5, converged = NA))",
            {"a": Estimate(p_value=0.5, converged=False)},
        ),
        ("list(v = list(a = list(value = 1), df = 2))", {"v": {"a": Estimate(1.0), "df": 2.0}}),
    ],
)
def test_an_estimators_result(evaluate, code, expected):
    assert evaluate(code, role="estimator") == expected


def test_names_label_estimates_and_truths(evaluate, call_r):
    result = evaluate("list(b = c(x = 1, z = 2), m = rbind(r = c(u = 3, v = 4)))", role="estimator")
    assert result["b"].to_dict() == {"x": 1, "z": 2} and result["m"].loc["r", "v"] == 4
    result = evaluate("list(b = c(x = 1, 2), m = cbind(1:2, x = 3))", role="estimator")
    assert list(result["b"].index) == ["x", "1"] and list(result["m"].columns) == ["0", "x"]
    result = evaluate("list(b = cbind(c(x = 1, z = 2)), c = diag(2) %*% 3:4)", role="estimator")
    assert result["b"].to_dict() == {"x": 1, "z": 2} and result["c"].tolist() == [3, 4]
    code = "list(data = 1:2, truth = list(b = c(x = 1, z = 2), k = 3L), controls = c(s = 0.5))"
    sample = call_r("evaluate.R::evaluate", role="dgp", code=code)
    assert sample.truth["b"]["z"] == 2 and sample.truth["k"] == 3 and sample.controls == {"s": 0.5}


@pytest.mark.parametrize(
    ("role", "code", "message"),
    [
        ("estimator", "1", "name of their own. Return a named list"),
        ("estimator", "list(a = 1, a = 2)", "name of their own"),
        ("estimator", "NULL", "returned NULL"),
        ("estimator", "t.test(1:3)", "object of class htest.*broom"),
        ("estimator", "list(a = list(value = 1, uper = 2))", "'uper'.*Did you mean 'upper'"),
        ("estimator", "list(a = list(estimate = 1, std.error = 2))", "Did you mean 'value'"),
        ("estimator", "list(a = list(value = 1, converged = 0))", "must be TRUE or FALSE"),
        ("estimator", "list(a = list(value = 1, converged = 'no'))", "must be TRUE or FALSE"),
        ("dgp", "data.frame(y = 1)", r"with 'y'. Return list\(data = , truth = \)"),
        ("dgp", "list(data = 1, true = 2)", "Did you mean 'truth'"),
        ("dgp", "list(data = 1, truth = 2)", r"Write truth = list\(mu = 1\)"),
    ],
)
def test_a_result_of_the_wrong_form(evaluate, role, code, message):
    with pytest.raises(RError, match=message):
        evaluate(code, role=role)
