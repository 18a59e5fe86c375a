"""Local algorithms, which see a graph only through a view that counts their queries, and trials of them.

params       the parameters of `trials`
views        the access models, and the view as kernels and users' functions have it
facts        what is computed once from the whole graph, for all trials
problems     judging an answer against the whole graph
algorithms/  the built-in algorithms, and users' own
request      from names and parameter values to configurations
trial        the trials of one configuration, in a task
summary      a configuration's figures, from its trials
runner       the job
"""
