# Moran's I and the Lagrange multiplier tests, on least-squares residuals.
_target_: simstudy.models.regression.estimators.lm_tests
effects: null  # or unit, time, twoways
