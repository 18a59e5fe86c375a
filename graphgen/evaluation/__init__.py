"""The backtest, and each method measured against `exact`."""
