"""Work out which rows are missing, and cut that work into chunks."""
