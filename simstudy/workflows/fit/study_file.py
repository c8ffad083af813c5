"""Write the study that takes a fit as its truth, and the files that it reads."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from simstudy.data.text import note
from simstudy.errors import InputError
from simstudy.weights import Weights
from simstudy.workflows.fit.outcome import Simulation
from simstudy.workflows.fit.request import Request

_MEASURES = ["bias", "empirical_se", "model_se", "coverage"]
_NOTABLE_CORRELATION = 0.2
_COVERED = "simstudy.models.sdpd.estimators.share_covered"


def write_study(simulation: Simulation, request: Request, title: str, folder: Path) -> None:
    """Write study.yaml, or raise an InputError that says why this fit cannot be simulated."""
    dgp = simulation.dgp(folder)
    _write_weights(simulation.weights, folder / "weights.txt")
    weights = {"path": "weights.txt", "normalize": "none", "directed": True}
    metrics = _per_unit_metrics(simulation, request.level) | simulation.metrics
    study = {
        "description": f"{title}, as the truth (--errors {request.errors})",
        "replications": simulation.replications,
        "seed": 1,
        "level": request.level,
        "out": "simulation",
        "dgp": dgp,
        "weights": {"_target_": "simstudy.weights.read", **weights},
        "estimators": {request.model: simulation.estimator},
        "metrics": metrics,
        "keep": simulation.keep + simulation.per_unit,
        **_outputs(simulation, list(metrics), request.level),
    }
    used = {key: value for key, value in study.items() if value}
    text = yaml.dump(
        used,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=False,
        allow_unicode=True,
        width=100,
    )
    advice = "# Run it with `simstudy run` and this file's path. It reads the files beside it.\n"
    (folder / "study.yaml").write_text(advice + text, encoding="utf-8")


def refuse_explosive(spectral_radius: float) -> None:
    if spectral_radius >= 1:
        raise InputError(
            f"The fit is explosive (spectral radius {spectral_radius:.4g}), so it cannot be "
            "simulated. Difference or detrend the data, and fit again."
        )


def warn_if_correlated(request: Request, residuals: Any) -> None:
    """For a DGP whose Normal errors are independent across units."""
    values = np.asarray(residuals)
    scores, n = (values - values.mean(axis=0)) / values.std(axis=0), values.shape[1]
    mean_correlation = (scores.sum(axis=1).var() - n) / (n * (n - 1))
    if request.errors == "normal" and mean_correlation > _NOTABLE_CORRELATION:
        note(
            f"The residuals of two units have a mean correlation of {mean_correlation:.2f}, but "
            "study.yaml draws independent errors. --errors resampled keeps that correlation."
        )


def data_files(folder: Path, request: Request, residuals: Any, X: Any = None) -> dict[str, str]:
    """Write the residuals to resample and the regressors, and return the DGP's options."""
    tables = {"residuals": np.asarray(residuals)} if request.errors == "resampled" else {}
    if X is not None:
        tables["regressors"] = X.reshape(-1, X.shape[2])
    for name, values in tables.items():
        np.savetxt(folder / f"{name}.csv", values, "%.17g", ",")
    return {name: f"{name}.csv" for name in tables}


def _write_weights(W: Weights, path: Path) -> None:
    """Write an edge list. The diagonal comes first, which fixes the order and keeps islands."""
    links = W.to_sparse().tocoo()
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(["from", "to", "weight"])
        writer.writerows(zip(W.ids, W.ids, W.matrix.diagonal().tolist(), strict=True))
        entries = zip(links.row, links.col, links.data.tolist(), strict=True)
        writer.writerows((W.ids[i], W.ids[j], weight) for i, j, weight in entries if i != j)


def _per_unit_metrics(simulation: Simulation, level: float) -> dict[str, dict[str, Any]]:
    metrics: dict[str, dict[str, Any]] = {}
    for name in simulation.per_unit:
        metrics |= {
            f"{name}_bias": {"_target_": "simstudy.metrics.average_error", "estimand": name},
            f"{name}_rmse": {"_target_": "simstudy.metrics.rmse", "estimand": name},
            f"{name}_coverage": {"_target_": _COVERED, "estimand": name, "level": level},
        }
    return metrics


def _outputs(simulation: Simulation, metrics: list[str], level: float) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    figures: dict[str, Any] = {}
    if simulation.scalars:
        where = {"quantity": list(simulation.scalars)}
        tables["trust"] = {
            "title": "Bias and coverage on data like yours",
            "caption": "The true values are the estimates from the real data.",
            "rows": ["quantity"],
            "columns": ["measure"],
            "measures": list(_MEASURES),
            "where": where,
        }
        figures["estimates"] = {"kind": "histogram", "where": dict(where)}
    if metrics:
        tables["averages"] = {
            "title": "Averages over the units, on data like yours",
            "rows": ["quantity"],
            "columns": ["measure"],
            "measures": ["mean"],
            "where": {"quantity": metrics},
        }
        if not simulation.units_differ:
            biases = [f"{name}_bias" for name in simulation.per_unit]
            figures["errors"] = {"kind": "histogram", "where": {"quantity": biases}}
    if simulation.per_unit and simulation.units_differ:
        units = list(simulation.weights.ids)
        hook = {
            "title": "Bias and coverage by unit",
            "caption": "Coverage is among the replications that gave the unit an interval.",
            "where": {"quantity": list(simulation.per_unit)},
            "measures": list(_MEASURES),
        }
        module = f"{__package__}.by_unit"
        tables["by_unit"] = {"_target_": f"{module}.table", **hook, "options": {"units": units}}
        options = {"units": units, "level": level}
        figures["by_unit"] = {"_target_": f"{module}.figure", **hook, "options": options}
    return {"tables": tables, "figures": figures, "labels": simulation.labels}


class _Dumper(yaml.SafeDumper):
    """Keeps lists on few lines, and text as text: ids such as 1e3 or ${x} mean nothing."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, data: Any) -> Any:
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)

    def represent_str(self, data: str) -> Any:
        style = None if re.fullmatch(r"[A-Za-z_][\w.]*", data) else '"'
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", data)
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(np.float64, lambda dumper, x: dumper.represent_float(float(x)))
