_target_: simstudy.weights.lattice
contiguity: rook
rows: 5
columns: ${.rows}
