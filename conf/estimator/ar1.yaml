# A separate AR(1) for each unit.
_target_: simstudy.models.sdpd.estimators.ar1
