"""Store simulation results that were made elsewhere, in the form of a run's own."""
