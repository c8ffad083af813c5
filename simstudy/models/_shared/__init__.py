"""What all models share: the panel check, the join by label and the result protocol."""
