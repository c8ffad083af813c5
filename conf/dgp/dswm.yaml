# Score-driven spatial weights. `weights` must give distances, as uniform_distances does.
_target_: simstudy.models.dswm.ScoreDrivenPanel
T: 500
rho: 0.7
alpha: 0.1
xi: 0.97
kappa: 0.6931471805599453  # log 2
sigma: 1.0          # or one per unit
nu: null            # a number above 2 gives Student-t errors
alpha_sigma: null   # with xi_sigma, makes each unit's variance score-driven
xi_sigma: null
intercept: null
phi: null           # the own lag's coefficient
beta: null          # with regressors
regressors: null
residuals: null
decay: inverse
normalize: row
scaling: 0.5
log_gamma_bounds: null
tolerance: 1.0e-7
