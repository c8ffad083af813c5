"""What the SDPD models add to the command line. Reading this imports no numerical code."""

from simstudy.plugins import GEOGRAPHY, TRANSFORMS, Application, Model, Option, Plugin

_OPTIONS = (*GEOGRAPHY, *TRANSFORMS, "holdout", "horizon", "errors", "blocks")
_EFFECTS = Option(
    "effects", "fixed effects: unit, time or twoways, as the model allows", str, "KIND"
)
_ILLUSTRATION = "An illustration on public data, not a reproduction of the paper's numbers."
_WHERE_TO_GET = "docs/real-data.md says where the data come from, and how they are laid out."

PLUGIN = Plugin(
    models=[
        Model(
            "sdpd",
            "simstudy.models.sdpd.fit_command.report_stationary_fit",
            "Parrella's stationary spatial dynamic panel, with coefficients for each unit",
            options=_OPTIONS,
            settings={"refine": bool, "threshold": float},
        ),
        Model(
            "sdpd_generalized",
            "simstudy.models.sdpd.fit_command.report_generalized_fit",
            "The generalized spatial dynamic panel, with three coefficients for each unit",
            options=_OPTIONS,
            settings={"n_equations": int},
        ),
        Model(
            "sdpd_qml",
            "simstudy.models.sdpd.fit_command.report_qml_fit",
            "The classic spatial dynamic panel with fixed effects, by quasi-maximum likelihood",
            options=(*_OPTIONS, "regressors", _EFFECTS),
            settings={"bias_correction": bool, "effects": ("unit", "twoways")},
        ),
    ],
    applications=[
        Application(
            "us_income_sdpd",
            "sdpd",
            {"data": "usjoin.csv", "weights": "states48.geojson"},
            "The stationary SDPD on the income growth of 48 US states",
            options={
                "value": "income",
                "log": True,
                "difference": True,
                "scale": 100,
                "demean": True,
                "errors": "blocks",
            },
            credit=f"{_ILLUSTRATION} Data: US Bureau of Economic Analysis, as distributed with "
            "libpysal (BSD-3).",
            where_to_get=_WHERE_TO_GET,
        ),
        Application(
            "cigar_qml",
            "sdpd_qml",
            {"data": "cigar.csv", "weights": "usa46.csv", "ids": "state_codes.csv"},
            "QML of US cigarette sales, with and without the bias correction",
            options={"value": "log(sales)", "regressors": ("log(price/cpi)", "log(ndi/cpi)")},
            credit=f"{_ILLUSTRATION} Data: Baltagi and Levin (1992), from R's plm. "
            "Contiguity: R's SDPDmod (R. Simonovska).",
            where_to_get=_WHERE_TO_GET,
            fit="simstudy.models.sdpd.fit_applications.report_cigarette_sales",
        ),
    ],
)
