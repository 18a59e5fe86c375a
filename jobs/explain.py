"""spark-submit jobs/explain.py ARGUMENTS: the same as `graphgen explain ARGUMENTS`."""

from graphgen.cli.main import main

if __name__ == "__main__":
    main("explain")
