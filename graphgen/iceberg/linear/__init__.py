"""The methods that solve the linear system."""
