"""`backtest`: how well each measure finds black vertices that it was not told of."""
