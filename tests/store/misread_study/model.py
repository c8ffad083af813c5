import numpy as np
import pandas as pd

from simstudy import Sample


def dgp(rng):
    return Sample(rng.normal(), {"mu": 0.0, "b": pd.Series({"age": 1.0, "sex": 5.0})})


def reordered(data):
    return {"b": pd.Series({"sex": 5.0, "age": 1.0})}


def boxed(data):
    return {"mu": np.array([data])}


def with_none(data):
    return {"mu": data, "extra": data if data > 0 else None}


def with_text(data):
    return {"sign": "plus" if data > 0 else "minus"}


def omitting(data):
    return {"mu": data, "extra": data} if data > 0 else {"mu": data}


def with_nan(data):
    return {"mu": data, "extra": data if data > 0 else np.nan}


def plain_array(data):
    return {"mu": data, "pair": np.array([data, 1.0])}
