# Regional series of which only the totals, and any anchors, are seen (Tobar et al.)
_target_: simstudy.models.disaggregation.dgp.PaperDesign
T: 48
rho: 0.5
phi: 0.5
beta0: 1.0
beta1: 5.0
sigma: 1.0
anchors: none  # or first_period, first_unit, random
n_anchors: 10  # for random
