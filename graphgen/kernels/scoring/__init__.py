"""The kernels of scoring."""
