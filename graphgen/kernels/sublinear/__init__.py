"""Local algorithms as kernels over a view, and the full-knowledge kernels that judge their answers."""
