# Maximum likelihood for score-driven spatial weights. `weights` must give distances.
_target_: simstudy.models.dswm.MaximumLikelihood
decay: inverse
normalize: row
scaling: 0.5
errors: normal     # or t
variances: common  # unit or dynamic
intercept: false
own_lag: false
fixed: {}          # such as {rho: 0.7}
covariance: sandwich
log_gamma_bounds: null
tolerance: 1.0e-7
