_target_: simstudy.models.star.estimators.fstar
method: paper  # or calibrated (our fit to the published counts), or ward (our variant)
alpha: null
