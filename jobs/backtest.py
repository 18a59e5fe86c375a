"""spark-submit jobs/backtest.py ARGUMENTS: the same as `graphgen backtest ARGUMENTS`."""

from graphgen.cli.main import main

if __name__ == "__main__":
    main("backtest")
