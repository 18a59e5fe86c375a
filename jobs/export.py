"""spark-submit jobs/export.py ARGUMENTS: the same as `graphgen export ARGUMENTS`."""

from graphgen.cli.main import main

if __name__ == "__main__":
    main("export")
