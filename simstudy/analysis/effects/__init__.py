"""Which axes move a measure: an analysis of variance over the grid, net of Monte Carlo noise."""
