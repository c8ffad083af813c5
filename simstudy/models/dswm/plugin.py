"""What the DSWM adds to the command line. Reading this imports no numerical code."""

from simstudy.plugins import TRANSFORMS, Application, Model, Plugin

# It makes W from the distances, so it takes no --neighbours.
_GEOGRAPHY = ("weights", "coordinates", "ids", "normalize")

PLUGIN = Plugin(
    models=[
        Model(
            "dswm",
            "simstudy.models.dswm.fit_command.report_fit",
            "Score-driven spatial weights, after Billé, Blasques and Catania",
            options=(
                *_GEOGRAPHY,
                *TRANSFORMS,
                "regressors",
                "holdout",
                "horizon",
                "errors",
                "blocks",
            ),
            settings={
                "decay": ("inverse", "exponential"),
                "scaling": (0, 0.5, 1),
                "intercept": bool,
                "own_lag": bool,
                "errors": ("normal", "t"),
                "variances": ("common", "unit", "dynamic"),
                "covariance": ("sandwich", "hessian"),
                "log_gamma_bounds": list,
                "distance_unit": float,
            },
        ),
    ],
    applications=[
        Application(
            "uk_house_prices",
            "dswm",
            {"data": "index_sa.csv", "weights": "centroids.csv"},
            "The DSWM with t errors and moving variances, on house prices in 13 UK regions",
            options={
                "value": "house prices",
                "start": "1973Q4",
                "end": "2018Q2",
                "log": True,
                "difference": True,
                "scale": 100,
            },
            credit="An illustration on public data, not a reproduction of the paper's numbers. "
            "Data: Nationwide Building Society. Centroids contain OS, ONS, NRS and LPS data "
            "© Crown copyright and database right 2016, under the Open Government Licence 3.",
            where_to_get="docs/real-data.md says where the data come from, and how they are "
            "laid out.",
            fit="simstudy.models.dswm.paper.fit_applications.report_uk_house_prices",
        ),
    ],
)
