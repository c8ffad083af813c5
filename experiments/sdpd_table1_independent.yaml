defaults: [sdpd_table1, _self_]

description: |
  A variant of Parrella's Table 1 with independent errors, which is not the design that she states.
  It tests a guess: that her W2 and W3 blocks came from errors without the common shock.

dgp: {errors: independent}
grid:
  weights: {_choice_: [w2, w3]}

tables:
  table1: {title: "Variant of Table 1, with independent errors: mean ASE"}
  table1_with_sd: null
  complex_roots: null

figures:
  figure3: null
  rates: {title: "Variant with independent errors: mean ASE, the median over model draws"}

published:
  table1:
    title: Parrella, Table 1, against our variant with independent errors
    caption: These are not the errors that the paper states, so agreement is not a reproduction.
    not_comparable:
      - where: {W: W1}
        reason: The stated design already reproduces W1, so the variant leaves it out.
      - where: {statistic: sd}
        reason: A few outliers decide these, and 25 replications of a draw rarely hold one.
    reasons:
      - where: {statistic: mean}
        reason: The variant is a guess at the paper's design, and does not explain this cell.

claims:
  lambda0_w2: &variant {reason: Independent errors do not explain the whole gap.}
  lambda0_w3: *variant
  lambda1: null
  lambda0_w1: null
  falls_with_T: null
  flat_in_p: null
  centred: null
  narrower_with_p: null
