"""What the STAR models add to the command line. Reading this imports no numerical code."""

from simstudy.plugins import GEOGRAPHY, TRANSFORMS, Application, Model, Plugin

_FIT = "simstudy.models.star.fit_command.report_fit"
_OPTIONS = (*GEOGRAPHY, *TRANSFORMS, "holdout", "horizon", "errors", "blocks")

PLUGIN = Plugin(
    models=[
        Model("star", _FIT, "A space-time autoregression with common coefficients", _OPTIONS),
        Model("ustar", _FIT, "The same with coefficients for each unit", _OPTIONS),
        Model(
            "fstar",
            _FIT,
            "Otranto and Mucciardi's flexible STAR, which clusters the units' coefficients",
            options=_OPTIONS,
            settings={"method": ("paper", "calibrated", "ward"), "alpha": float},
        ),
    ],
    applications=[
        Application(
            "us_income_fstar",
            "fstar",
            {"data": "usjoin.csv", "weights": "states48.geojson"},
            "The FSTAR workflow, with eight matrices, on the income growth of 48 US states",
            options={
                "value": "income",
                "log": True,
                "difference": True,
                "scale": 100,
                "detrend": True,
                "neighbours": "best",
                "errors": "resampled",
                "options": {"method": "ward"},
            },
            credit="An illustration on public data, not a reproduction of the paper's numbers. "
            "Data: US Bureau of Economic Analysis, as distributed with libpysal (BSD-3).",
            where_to_get="docs/real-data.md says where the data come from, and how they are "
            "laid out.",
        ),
    ],
)
