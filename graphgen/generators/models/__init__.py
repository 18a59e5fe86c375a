"""The graph models, one module each."""
