"""Formats that are parsed as a whole document, and JSON Lines."""
