"""The models and applications that `fit` knows. The command line lists them without importing."""

MODELS = {
    "sdpd": "sdpd.fit_unitwise",
    "sdpd_generalized": "sdpd.fit_unitwise",
    "sdpd_qml": "sdpd.fit_qml",
    "star": "star.fit_star",
    "ustar": "star.fit_star",
    "fstar": "star.fit_star",
    "dswm": "dswm.fit_dswm",
    "disaggregation": "disaggregation.fit_disaggregation",
}
"""Name -> the module and function, in this package, that fit it."""

APPLICATIONS = {
    "uk_house_prices": ("index_sa.csv", "centroids.csv"),
    "spain_gdp": ("regions_panel.csv", "regions.geojson"),
    "us_income_fstar": ("usjoin.csv", "states48.geojson"),
    "us_income_sdpd": ("usjoin.csv", "states48.geojson"),
    "cigar_qml": ("cigar.csv", "usa46.csv", "state_codes.csv"),
}
"""Name -> the files that it reads from its folder, the panel first."""
