"""Stages, and the two engines that run them."""
