# The estimator dswm with a constant gamma, to compare with. `weights` must give distances.
_target_: simstudy.models.dswm.MaximumLikelihood
decay: inverse
normalize: row
errors: normal     # or t
variances: common  # unit or dynamic
intercept: false
own_lag: false
fixed: {alpha: 0.0, xi: 0.0}
covariance: sandwich
log_gamma_bounds: null
tolerance: 1.0e-7
