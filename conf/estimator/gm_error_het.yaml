# The spatial error model by GMM, allowing unequal variances. It needs spreg.
_target_: simstudy.models.regression.spreg_estimators.SpregEstimator
method: GM_Error_Het
options: {}  # spreg's keywords, such as {slx_lags: 1}
