"""The home of the command `python -m graphgen.cluster.jars`, whose work `engine.spark.jars` does."""
