_target_: simstudy.weights.blocks
n_blocks: 5
size: 5
normalize: row
