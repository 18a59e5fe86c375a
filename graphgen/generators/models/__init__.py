"""The graph models. Each is a function from `GenerateParams` to a `Blueprint`.

    attachment     preferential attachment, the shortest example
    pairs          the pairs of vertices, counted and numbered
    uniform        G(n, m)
    rmat           the recursive matrix, with exactly the asked number of edges
    degree_law     the power law of degrees that the next three share
    powerlaw       expected degrees that follow the law
    configuration  actual degrees that follow the law
    communities    the same, in communities
    hard           the worst cases of local algorithms

To add a model, write its module here and name its function in a row of `params.MODELS`.
"""
