defaults: [sdpd_table1, _self_]

description: |
  A variant of Parrella's Table 1 with independent errors, which is not the design that she states.
  It tests a guess: that her W2 and W3 blocks came from errors without the common shock.

dgp: {errors: independent}
grid:
  weights: {_choice_: [w2, w3]}
