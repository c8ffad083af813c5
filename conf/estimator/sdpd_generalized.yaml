# Generalized Yule-Walker for the generalized SDPD model.
_target_: simstudy.models.sdpd.estimators.generalized
n_equations: null
standard_errors: true
implied: false
