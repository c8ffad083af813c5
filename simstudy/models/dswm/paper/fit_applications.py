"""``simstudy fit uk_house_prices``: the paper's model, with its tables and figures."""

from dataclasses import replace

import pandas as pd

from simstudy.data.panel import Panel
from simstudy.errors import InputError
from simstudy.fit_tools import FitOptions, FitReport, Space
from simstudy.models.dswm.fit_command import report_fit
from simstudy.models.dswm.paper.application import UK_MODEL, uk_house_prices


def report_uk_house_prices(panel: Panel, space: Space, options: FitOptions) -> FitReport:
    if space.places is None:
        raise InputError(f"{options.weights} must hold each region's coordinates.")
    report = report_fit(panel, space, replace(options, settings={**UK_MODEL, "distance_unit": 100}))
    (london,) = (panel.ids[i] for i in panel.find_units(["London"]))
    centroids = pd.DataFrame(space.places.coordinates, list(space.ids))
    prices = panel.variable(None)
    shown = uk_house_prices(prices, centroids, london)
    report.tables |= {name: table for name, table in shown.tables.items() if name != "estimates"}
    report.figures |= shown.figures
    report.findings, report.maps = shown.findings, {}
    return report
