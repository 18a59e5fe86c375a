"""`explain` on a result or on a pipeline's date, with that run's settings.

stored  what the result's own tables answer: a lead, or a case. That needs no engine
solved  any other vertex, from the run's graph, and from its scores where a pipeline has kept them
"""
