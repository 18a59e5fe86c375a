"""Measuring the methods."""
