"""What only the reproduction of Otranto and Mucciardi's paper needs."""
