# Lee and Yu's SDPD model, with one set of coefficients for all units.
_target_: simstudy.models.sdpd.ClassicDGP
T: 100
lambda0: 0.3
lambda1: 0.4
lambda2: 0.1
beta: null
effects: 0.0
sigma: 1.0
errors: independent
burn_in: 50
