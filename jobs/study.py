"""spark-submit jobs/study.py ARGUMENTS: the same as `graphgen study ARGUMENTS`."""

from graphgen.cli.main import main

if __name__ == "__main__":
    main("study")
