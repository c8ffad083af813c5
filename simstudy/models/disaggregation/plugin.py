"""What disaggregation adds to the command line. Reading this imports no numerical code."""

from simstudy.plugins import GEOGRAPHY, Application, Model, Option, Plugin

PLUGIN = Plugin(
    models=[
        Model(
            "disaggregation",
            "simstudy.models.disaggregation.fit_command.report_fit",
            "Split each period's total among the units, after Tobar et al.",
            # It takes no transforms, since the values must add up to the totals as they are.
            options=[
                *GEOGRAPHY,
                "regressors",
                "holdout",
                "horizon",
                "errors",
                Option(
                    "totals", "one total per period (default: the sums of --value)", str, "FILE"
                ),
                Option("total", "the totals' column, in that file or in DATA", str, "COLUMN"),
                Option("anchors", "periods whose known values the fit may use", list, "PERIOD"),
            ],
            settings={"intercept": bool, "components": int, "anchors_in_likelihood": bool},
        ),
    ],
    applications=[
        Application(
            "spain_gdp",
            "disaggregation",
            {"data": "regions_panel.csv", "weights": "regions.geojson"},
            "Disaggregation of Spain's GDP among 17 regions, beside simple shares",
            options={
                "value": "gdp_meur",
                "regressors": ("employed_ths", "unemployed_ths", "employed_tertiary_ths"),
                "drop": ("ES63", "ES64"),
                "anchors": ("2000",),
                "options": {"components": 3},
            },
            credit="An illustration on public data, not a reproduction of the paper's numbers. "
            "Data: Eurostat. Boundaries: Instituto Geográfico Nacional (CC BY 4.0).",
            where_to_get="docs/real-data.md says where the data come from, and how they are "
            "laid out.",
            fit="simstudy.models.disaggregation.paper.fit_applications.report_spanish_gdp",
        ),
    ],
)
