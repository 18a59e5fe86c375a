"""spark-submit jobs/features.py ARGUMENTS: the same as `graphgen features ARGUMENTS`."""

from graphgen.cli.main import main

if __name__ == "__main__":
    main("features")
