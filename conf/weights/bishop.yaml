_target_: simstudy.weights.lattice
contiguity: bishop
rows: 5
columns: ${.rows}
