# Spatial lags of y and of the errors, by IV and GMM, allowing unequal variances. It needs spreg.
_target_: simstudy.models.regression.spreg_estimators.SpregEstimator
method: GM_Combo_Het
options: {}  # spreg's keywords, such as {slx_lags: 1}
