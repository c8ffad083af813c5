"""What the regressions add to the command line. Reading this imports no numerical code."""

from simstudy.plugins import GEOGRAPHY, TRANSFORMS, Model, Option, Plugin

_EFFECTS = Option(
    "effects", "fixed effects: unit, time or twoways, as the model allows", str, "KIND"
)
_SETTINGS = {"effects": ("unit", "time", "twoways"), "intercept": bool}
_DESCRIPTIONS = {
    "ols": "Linear regression, with tests for spatial dependence",
    "slx": "Regression on the regressors and their spatial lags",
    "sar": "Spatial lag model: regression with a spatial lag of y",
    "sem": "Spatial error model: regression with spatially correlated errors",
    "sdm": "Spatial Durbin model: spatial lags of y and of the regressors",
    "sdem": "Spatial Durbin error model: spatial lags of the regressors and of the errors",
    "sac": "Regression with spatial lags of y and of the errors",
}

PLUGIN = Plugin(
    models=[
        Model(
            name,
            "simstudy.models.regression.fit_command.report_fit",
            description,
            options=(*GEOGRAPHY, *TRANSFORMS, "regressors", "errors", "blocks", _EFFECTS),
            settings={**_SETTINGS, "lagged": list} if name in ("slx", "sdm", "sdem") else _SETTINGS,
            cross_sections=True,
        )
        for name, description in _DESCRIPTIONS.items()
    ]
)
