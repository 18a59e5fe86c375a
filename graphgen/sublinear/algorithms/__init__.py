"""The local algorithms. Their kernels are in `kernels.sublinear`.

    algorithm          `Algorithm`, the row that declares one, and the `Setup` that it makes for a graph
    catalog            every algorithm by name
    estimates          the average degree and the number of vertices, the shortest examples
    jump_and_crawl     high degree and high clustering
    short_paths        paths through a stored core
    local_information  search for the root, and dominating sets
    attributes         an attribute's prevalence, and one iceberg
    betweenness        high betweenness
    custom, judges     users' own functions, and how their answers are judged

To add an algorithm, write its kernel and give it a row in its family's `ALGORITHMS`. A new family is a module
with such a list, named in `catalog._FAMILIES`.
"""
