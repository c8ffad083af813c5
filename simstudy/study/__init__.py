"""From a Hydra config to a checked, immutable Study and its scenarios."""
