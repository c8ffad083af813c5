# Dou, Parrella and Yao's generalized SDPD model. A null coefficient is drawn from U(-bound, bound).
_target_: simstudy.models.sdpd.GeneralizedDGP
T: 100
lambda0: null
lambda1: null
lambda2: null
bound: 0.5
sigma: null
errors: independent
burn_in: 50
