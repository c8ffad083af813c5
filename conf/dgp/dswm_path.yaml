# Spatial weights whose decay follows an imposed path. `weights` must give distances.
_target_: simstudy.models.dswm.ImposedPathPanel
path: sine  # constant, sine, fast_sine, step, ramp or ar
T: 1000
rho: 0.7
sigma: 1.0
decay: inverse
normalize: row
tolerance: 1.0e-7
