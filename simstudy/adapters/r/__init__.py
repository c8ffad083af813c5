"""Call R functions in a process of their own. The `.R` files here are that process's program."""
