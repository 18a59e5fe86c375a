"""The algorithms, by family, and users' own."""
