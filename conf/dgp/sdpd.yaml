# Parrella's stationary SDPD model. A null coefficient is drawn from U(-bound, bound).
_target_: simstudy.models.sdpd.StationaryDGP
T: 100
lambda0: null
lambda1: null
bound: 0.7
sigma: null
errors: common
burn_in: 50
