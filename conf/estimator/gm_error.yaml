# The spatial error model by generalized moments. It needs spreg.
_target_: simstudy.models.regression.spreg_estimators.SpregEstimator
method: GM_Error
options: {}  # spreg's keywords, such as {slx_lags: 1}
