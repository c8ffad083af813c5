"""Select rows, and take measures over them. Every output and every check does so here."""
