"""The script that an analyst would write: networkx_peer.py EDGES LABELS THRESHOLD OUT, all in CSV.

On an undirected graph, one personalized PageRank with a reset in proportion to degree gives all of a
label's scores.
"""

import sys

import networkx as nx
import pandas as pd

RESTART = 0.15
TOLERANCE = 1e-8  # which leaves scores on the benchmark's graph about 1e-4 out, as graphgen may

edges, labels, threshold, out = sys.argv[1:]
graph = nx.from_pandas_edgelist(pd.read_csv(edges), "src", "dst")
degrees, tables = pd.Series(dict(graph.degree)), []
for name, black in pd.read_csv(labels).groupby("kind").id:
    reset = degrees[black]
    ranks = pd.Series(nx.pagerank(graph, 1 - RESTART, reset.to_dict(), tol=TOLERANCE, max_iter=1000))
    scores = ranks * reset.sum() / degrees
    scores = scores[scores >= float(threshold)]
    tables.append(pd.DataFrame({"attribute": f"kind={name}", "id": scores.index, "score": scores}))
pd.concat(tables).to_csv(out, index=False)
