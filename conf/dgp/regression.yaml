# y = rho W y + intercept + X beta + W X theta + u, with u = lam W u + e.
_target_: simstudy.models.regression.RegressionDGP
T: null  # a cross-section; or the number of periods
rho: 0.0
lam: 0.0
intercept: 1.0
beta: [1.0, 1.0]
theta: 0.0  # one number, or one for each regressor
sigma2: 1.0
errors: normal  # or t, skewed
variances: equal  # or neighbours, regressor
x_rho: 0.0  # the regressors' own spatial dependence
redraw: false  # true draws new regressors in each replication
effects: null  # or unit, time, twoways
