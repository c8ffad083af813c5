_target_: simstudy.models.star.estimators.sparse_var
penalty: null  # cross-validated
folds: 10
n_penalties: 100
