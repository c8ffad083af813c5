"""What only the reproduction of Parrella's paper needs."""
