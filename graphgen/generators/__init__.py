"""Generating graphs from models, and planting attributes on them.

    params           the table of models, and the parameters of all of them
    blueprint        what a model hands to the job
    models/          the models: each turns the parameters into a blueprint
    edge_values      weights and days
    generator        the job, from parameters to a graph folder, or to a graph in memory
    planted          planted attributes, uniform or in clusters
    subgraphs        the giant component and its pruned part
    vertex_programs  the supersteps that `planted` and `subgraphs` share

Every edge is a function of the seed and an index, so a graph does not depend on how its work is shared out.
"""
