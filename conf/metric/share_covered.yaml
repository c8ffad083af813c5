# The share of an array's elements whose interval holds the truth.
_target_: simstudy.models.sdpd.estimators.share_covered
estimand: ???
level: 0.95
