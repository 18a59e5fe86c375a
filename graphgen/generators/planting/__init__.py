"""Planted attributes."""
