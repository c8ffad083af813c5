"""``simstudy fit cigar_qml``: the QML fit, beside the same without its bias correction."""

from dataclasses import replace

from simstudy.data.panel import Panel
from simstudy.fit_tools import FitOptions, FitReport, Space
from simstudy.models.sdpd.fit_command import report_qml_fit


def report_cigarette_sales(panel: Panel, space: Space, options: FitOptions) -> FitReport:
    report = report_qml_fit(panel, space, options)
    corrected = report.result
    without_correction = replace(options, settings={"bias_correction": False})
    uncorrected = report_qml_fit(panel, replace(space, applied=[]), without_correction).result
    table = corrected.estimates().drop(columns="unit")
    table = table.join(uncorrected.estimates()[["value", "se"]].add_prefix("uncorrected_"))
    report.tables["bias_correction"] = table
    report.findings.append(
        f"The bias correction moves lambda1 from {uncorrected.lambda1:.4f} to "
        f"{corrected.lambda1:.4f}, and the spectral radius from "
        f"{uncorrected.spectral_radius:.3f} to {corrected.spectral_radius:.3f}."
    )
    return report
