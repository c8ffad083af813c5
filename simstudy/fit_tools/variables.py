"""A panel's columns, and arithmetic on them such as ``log(price / cpi)``."""

import ast
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.panel import Panel
from simstudy.data.table import name_key
from simstudy.errors import InputError

_OPERATORS: dict[type, Callable] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_FUNCTIONS: dict[str, Callable] = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt}
_NAME = re.compile(r"""'[^']*'|"[^"]*"|[^\W\d]\w*""")
_SIGNS: dict[type, Callable] = {ast.USub: operator.neg, ast.UAdd: operator.pos}


def read_variables(panel: Panel, texts: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Return name -> variable. Each text is one variable, or several with commas between."""
    columns = panel.cells.frame.columns
    names = [n.strip() for text in texts for n in ([text] if text in columns else text.split(","))]
    return {name: read_variable(panel, name) for name in names}


def list_names(texts: Sequence[str]) -> list[str]:
    """Return all that could be a column's name in these variables, which may be arithmetic."""
    parts = [part for text in texts for part in (text, *text.split(","), *_NAME.findall(text))]
    return [part.strip(" '\"") for part in parts if part.strip()]


def read_variable(panel: Panel, text: str | None) -> pd.DataFrame:
    """Read one variable of the panel as it is, without transforms.

    Parameters
    ----------
    panel
        As the model's fitting function received it.
    text
        A column, or arithmetic such as "log(gdp/pop)". None takes the only variable.

    Returns
    -------
    DataFrame
        Periods x units. Missing values are refused.
    """
    columns = {name_key(name) for name in panel.cells.frame.columns}
    if text is None or name_key(text) in columns or not panel.cells.is_long:
        return panel.variable(text)
    try:
        tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        return panel.variable(text)
    with np.errstate(all="ignore"):
        result = _evaluate(tree, panel, text)
    if not isinstance(result, pd.DataFrame):
        raise InputError(f"'{text}' names no column of {panel.place}.")
    if (undefined := ~np.isfinite(result.to_numpy())).any():
        raise InputError(
            f"{text} is not a finite number for {panel.describe(undefined)}. "
            "Look for zeros and negative values there."
        )
    result.attrs["name"] = text
    return result


def _evaluate(node: ast.expr, panel: Panel, text: str) -> Any:
    match node:
        case ast.Name(id=name) | ast.Constant(value=str(name)):
            return panel.variable(name)
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _SIGNS:
            return _SIGNS[type(op)](_evaluate(operand, panel, text))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_evaluate(left, panel, text), _evaluate(right, panel, text))
        case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(inner, panel, text))
    raise InputError(
        f"'{text}' is not a column of {panel.place}, nor arithmetic on its columns. "
        "Use + - * / **, log, exp and sqrt, and put quotes around a name with spaces or dots."
    )
