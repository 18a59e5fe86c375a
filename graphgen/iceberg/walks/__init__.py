"""The methods that take random walks."""
