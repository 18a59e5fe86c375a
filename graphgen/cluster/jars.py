"""Prints the GraphFrames jars for `spark-submit --jars`, and fetches them first if need be."""

import sys

from graphgen.engine.spark.jars import Release, fetch_jars, local_jars
from graphgen.errors import GraphgenError

if __name__ == "__main__":
    try:
        print(",".join(map(str, local_jars(Release.installed()) or fetch_jars(Release.installed()))))
    except GraphgenError as problem:
        print("error:", problem, file=sys.stderr)
        sys.exit(problem.exit_code)
