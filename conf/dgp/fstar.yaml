_target_: simstudy.models.star.GroupedPanel
T: 500
groups: 2  # how many, or each unit's
phi: [0.5, 0.3, 0.8, 0.1, 0.4, 0.7]  # by group
psi: [0.3, 0.6, 0.1, 0.7, 0.4, 0.0]
rho: 0.0
errors: paper  # rho W eta; or sar, (I - rho W)^-1 eta
variance: 1.0
burn_in: 100
holdout: 4
