# An unrestricted VAR(1). It is not applicable where T <= p.
_target_: simstudy.models.sdpd.estimators.var_yule_walker
