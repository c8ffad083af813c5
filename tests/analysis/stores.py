"""Results folders made straight from DataFrames, so that tests know every stored number."""

import itertools

import numpy as np
import pandas as pd

from simstudy.analysis.results import Results, run_data_of
from simstudy.analysis.run_data import RunData
from simstudy.workflows.summarize import store_foreign

_ROLES = ("se", "truth", "p_value", "estimator", "quantity", "replication")


def store(rows, folder, **config):
    """Columns that have no role become axes."""
    folder.mkdir(exist_ok=True)
    rows.to_parquet(folder / "rows.parquet")
    results = store_foreign(
        folder / "rows.parquet",
        estimate="value",
        by=[name for name in rows if name not in (*_ROLES, "value")],
        out=folder / "out",
        **{role: role for role in _ROLES if role in rows},
    )
    return configured(results, folder=folder, **config)


def configured(results, folder=None, **config):
    manifest = results.manifest | {"config": results.config | config}
    if folder:
        manifest |= {"folder": str(folder), "folder_from_out": None}
    return Results(RunData(manifest, run_data_of(results).selection))


def location(seed=0, replications=200, sizes=(10, 40), effects=(0.0, 0.5)):
    """The mean and the median of normal samples. The median fails now and then at n = 10."""
    rng, frames = np.random.default_rng(seed), []
    for n, effect in itertools.product(sizes, effects):
        data = rng.normal(effect, 1, (replications, n))
        se = data.std(axis=1, ddof=1) / np.sqrt(n)
        median = np.where((data[:, 0] > effect + 1.3) & (n == 10), np.nan, np.median(data, axis=1))
        for label, value in {"mean": data.mean(axis=1), "median": median}.items():
            columns = {"n": n, "effect": effect, "estimator": label, "quantity": "mu"}
            numbers = {"value": value, "se": se, "truth": effect}
            frames.append(pd.DataFrame(columns | numbers | {"replication": range(replications)}))
    return pd.concat(frames, ignore_index=True)


def stack(values, truth=0.0, **columns):
    """Rows from estimator -> its estimates. A column may be a mapping by estimator too."""
    frames = [
        pd.DataFrame(
            {"estimator": label, "replication": range(len(own)), "value": own, "truth": truth}
            | {name: c[label] if isinstance(c, dict) else c for name, c in columns.items()}
        )
        for label, own in values.items()
    ]
    return pd.concat(frames, ignore_index=True)
