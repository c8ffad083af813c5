# The spatial lag model by two-stage least squares. It needs spreg.
_target_: simstudy.models.regression.spreg_estimators.SpregEstimator
method: GM_Lag
options: {}  # spreg's keywords, such as {slx_lags: 1}
