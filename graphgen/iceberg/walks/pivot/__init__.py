"""Pruning by pivots and their clients."""
