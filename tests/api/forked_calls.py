"""Makes calls in this process, and then again in a forked worker of a pool. Prints what the worker got."""

import faulthandler
import json
import multiprocessing
import os
from pathlib import Path

import deltalake
import networkx as nx
import polars as pl

import graphgen

GRAPH = nx.Graph(nx.karate_club_graph().edges)
BLACK = [0, 1, 2, 3, 7]


def jump_once(view):
    view.jump()


STUDY = {
    "graphs": {"model": "pa", "vertices": 30, "count": 3},
    "trials": {"algorithm": [jump_once, "connect"]},
}


def scored(graph=GRAPH, **keywords):
    return graphgen.score(graph, BLACK, leads=3, regions=True, **{"returns": "pandas"} | keywords)


CALLS = {
    "score": lambda: scored("edges.csv").id.tolist(),
    "read": lambda: graphgen.read(scored(), "leads").id.tolist(),
    "manifest": lambda: graphgen.manifest(scored())["kind"],
    "export": lambda: graphgen.export(scored(), "leads.xlsx", overwrite=True),
    "write_report": lambda: Path(graphgen.write_report(scored())).name,
    "run": lambda: graphgen.run("day.toml", "2026-03-02", overwrite=True)[0].published,
    "explain": lambda: graphgen.explain(GRAPH, BLACK, vertex=4).source.tolist(),
    "backtest": lambda: len(graphgen.backtest(GRAPH, BLACK)),
    "features": lambda: graphgen.features(GRAPH, BLACK).shape,
    "learned": lambda: graphgen.score(nx.path_graph(90), range(40), measure="learned", top=3).id.tolist(),
    "evaluate": lambda: len(graphgen.evaluate(GRAPH, BLACK, method="push")),
    "import_graph": lambda: len(graphgen.import_graph(GRAPH).edges),
    "info": lambda: graphgen.info(GRAPH)["degrees"]["counts"],
    "generate": lambda: len(graphgen.generate("rmat", vertices=100, edges=300, returns="arrow").edges),
    "trials": lambda: len(graphgen.trials(GRAPH, jump_once, trials=4)),
    "study": lambda: graphgen.study(STUDY, returns="pandas").queries_mean.tolist(),
    "from polars": lambda: len(scored(pl.scan_csv("edges.csv"))),
    "to polars": lambda: len(scored(returns="polars")),
    "deltalake": lambda: len(scored("delta")),
}


def outcomes():
    faulthandler.dump_traceback_later(240, exit=True)
    faulthandler.enable()
    found = {}
    for name, call in CALLS.items():
        try:
            found[name] = call()
        except graphgen.GraphgenError as error:
            found[name] = str(error)
    faulthandler.cancel_dump_traceback_later()
    return found


if __name__ == "__main__":
    os.chdir(os.environ["FOLDER"])
    edges = nx.to_pandas_edgelist(GRAPH)
    edges.to_csv("edges.csv", index=False)
    deltalake.write_deltalake("delta", edges)
    Path("flags.txt").write_text("\n".join(map(str, BLACK)))
    Path("day.toml").write_text('input = {edges = "edges.csv", attributes = "flags.txt"}\noutput.root = "o"')
    in_parent = outcomes()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(json.dumps([in_parent, pool.apply_async(outcomes).get(250)]))
