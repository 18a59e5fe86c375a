"""The scoring methods, one module each."""
