"""Draw measures and replications as matplotlib figures."""
