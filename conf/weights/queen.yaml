_target_: simstudy.weights.lattice
contiguity: queen
rows: 5
columns: ${.rows}
