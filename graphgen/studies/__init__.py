"""Studies: trials on many random graphs in one job, with intervals over the graphs.

definition  a study's file, checked, as a list of combinations
batches     the graphs that a task takes at once, and the finished ones by which a killed study resumes
intervals   intervals for a mean over graphs, and the exponent of its growth
tables      `graphs`, `summary` and `fits`, from the batches
runner      the job
"""
