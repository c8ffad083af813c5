# Independent U(0, 1) distances for the dswm models. `seed` picks the draw.
_target_: simstudy.models.dswm.uniform_distances
n: 25
seed: 1
