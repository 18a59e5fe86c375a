# Written by `python scripts/write_stub.py`. Do not edit.

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from graphframes import GraphFrame
from pyspark.sql import SparkSession

from graphgen.api.keywords import Algorithm, Column, EngineName, Path, Several, Weight
from graphgen.api.kinds import Kind
from graphgen.api.results import GraphTables
from graphgen.api.run import DateResult
from graphgen.errors import GraphgenError, InputError

__version__: str
__all__ = [
    "GraphgenError",
    "InputError",
    "backtest",
    "evaluate",
    "explain",
    "export",
    "features",
    "generate",
    "import_graph",
    "info",
    "manifest",
    "read",
    "run",
    "score",
    "study",
    "to_graphframe",
    "trials",
    "write_report",
]

def score(
    graph: Any,
    attributes: Any = None,
    *,
    attribute: Several[str] = None,
    query: Several[str] = None,
    measure: Literal["iceberg", "pagerank", "learned", "degree", "neighbors"] = "iceberg",
    reverse: bool = False,
    undirected: bool = False,
    unweighted: bool = False,
    features: Any = None,
    leads: int | None = None,
    exclude: Any = None,
    only: str | None = None,
    reasons: int = 5,
    via: int | None = None,
    max_evidence: int = 20,
    cases: bool = False,
    max_case: int = 50,
    cycles: int | None = None,
    within: str | None = None,
    max_cycles: int = 100,
    method: Literal["auto", "exact", "push", "forward", "pivot", "backward", "hybrid"] = "auto",
    threshold: Several[float] = None,
    significance: float | None = None,
    p_values: int | None = None,
    null: Literal["vertex", "degree"] = "vertex",
    top: int | None = None,
    restart: float = 0.15,
    epsilon: float | None = None,
    delta: float = 0.05,
    walks: int | None = None,
    similarity: float = 0.5,
    as_printed: bool = False,
    regions: bool = False,
    layout: Literal["auto", "replicated", "partitioned"] = "auto",
    shards: int | None = None,
    seed: int = 0,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    time: Column | None = None,
    evidence: Several[Column] = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    dry_run: bool = False,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """The vertices around which each attribute is concentrated.

    A vertex's score is the expected value of the attribute where a random walk from it stops, when
    it stops with probability `restart` before each step (Li et al., gIceberg, ICDE 2013).

    Args:
        graph: A pandas, Polars, Arrow or Spark table of edges; a networkx or igraph graph; a SciPy sparse
            matrix; a GraphFrame; what `generate` or `import_graph` returned; or the path of a graph folder
            or edge file.
        attributes: A list of ids; a dict such as {name: ids}, {name: {id: value}} or {id: label}; rows of
            `id, attribute[, value]`; any table with `label=` or `value=`; or a path. Without it, `label=`
            and `value=` name data on the graph's nodes.
        exclude: Ids that are never leads, such as those already reviewed: a list, a table or a path.
        features: A table of your own or its path, with a row for each id. The measure "learned" adds its
            columns to the features.
        dry_run: Return the plan as a dict, and score nothing.

    Returns:
        The table `icebergs`. Given a GraphFrame, that GraphFrame with scores on its vertices.
        `manifest`, `read`, `export` and `write_report` take it: `read(result, "leads")` gives the leads.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, pandas as pd
        >>> edges = pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 4]})
        >>> icebergs = graphgen.score(edges, {"fraud": [1, 2]}, threshold=0.35)
        >>> icebergs[["id", "score", "has_attribute"]].round(2)
           id  score  has_attribute
        0   1   0.66           True
        1   2   0.60           True
        2   3   0.40          False
        >>> graphgen.read(graphgen.score(edges, [1, 2], leads=5), "leads").id.tolist()
        [3, 4]
        >>> graphgen.score(edges, [1, 2], method="exact", dry_run=True)["layout"]
        'replicated'
    """

def backtest(
    graph: Any,
    attributes: Any = None,
    *,
    attribute: Several[str] = None,
    query: Several[str] = None,
    measure: Several[Literal["iceberg", "pagerank", "learned", "degree", "neighbors"]] = None,
    restart: Several[float] = None,
    hold_out: float = 0.5,
    splits: int = 5,
    leads: int = 100,
    truth: Any = None,
    only: str | None = None,
    exclude: Any = None,
    features: Any = None,
    layout: Literal["auto", "replicated", "partitioned"] = "auto",
    shards: int | None = None,
    seed: int = 0,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    time: Column | None = None,
    evidence: Several[Column] = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """How well each measure, restart and direction finds black vertices that it was not told of.

    Args:
        graph: As for `score`.
        attributes: As for `score`.
        truth: Later flags to find, in place of hidden ones: a list of ids, or any form of `attributes`.
        exclude: As for `score`.
        features: As for `score`.

    Returns:
        The table `summary`: a row for each attribute and setting, and for the baselines `degree` and
        `black_neighbors`. In its `manifest`, each of the `attributes` has the `keywords` of `score` for its
        winner.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> summary = graphgen.backtest(nx.karate_club_graph(), label="club", leads=5)
        >>> summary.measure.unique().tolist()
        ['iceberg', 'pagerank', 'degree', 'black_neighbors']
    """

def features(
    graph: Any,
    attributes: Any = None,
    *,
    attribute: Several[str] = None,
    query: Several[str] = None,
    folds: int = 12,
    undirected: bool = False,
    unweighted: bool = False,
    epsilon: float | None = None,
    layout: Literal["auto", "replicated", "partitioned"] = "auto",
    shards: int | None = None,
    within: str | None = None,
    seed: int = 0,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    time: Column | None = None,
    evidence: Several[Column] = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """One wide row for each vertex, to join to a training set. No row depends on a flag of its own fold.

    Args:
        graph: As for `score`.
        attributes: As for `score`.

    Returns:
        The table `features`: `id`, `fold`, `degree` and the like, and `ATTRIBUTE__FEATURE` for each.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> rows = graphgen.features(nx.path_graph(5), {"fraud": [0, 1]})
        >>> rows.filter(like="fraud__").columns.tolist()[:3], rows.degree.tolist()
        (['fraud__iceberg_15', 'fraud__iceberg_50', 'fraud__pagerank_15'], [1, 2, 2, 2, 1])
    """

def explain(
    graph: Any,
    attributes: Any = None,
    *,
    vertex: Any = None,
    case: int | None = None,
    from_graph: Any = None,
    attribute: Several[str] = None,
    query: Several[str] = None,
    measure: Literal["iceberg", "pagerank"] = "iceberg",
    reverse: bool = False,
    undirected: bool = False,
    unweighted: bool = False,
    reasons: int = 5,
    via: int | None = None,
    max_evidence: int = 20,
    restart: float = 0.15,
    epsilon: float | None = None,
    layout: Literal["auto", "replicated", "partitioned"] = "auto",
    shards: int | None = None,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    time: Column | None = None,
    evidence: Several[Column] = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """Why some vertices score: the neighbours and the black vertices that add most, and the input rows.

    Args:
        graph: A result of `score` or its folder, whose settings are used. Or any graph that `score` takes.
        attributes: As for `score`.
        vertex: One id, or a collection of them.
        from_graph: The graph that a result was scored on, if that was not in files. A lead needs none.

    Returns:
        The table `reasons`. `read(reasons, "scores")` has each vertex's score, and a bound on the `rest`.
        `read` also gives `via`, and what there is of `evidence`, `cycles` and a `case`.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> reasons = graphgen.explain(nx.path_graph(6), [0, 5], vertex=2)
        >>> reasons.source.tolist(), reasons.contribution.round(3).tolist(), reasons.path[0].tolist()
        ([0, 5], [0.091, 0.054], [2, 1, 0])
        >>> result = graphgen.score(nx.path_graph(6), [0, 5], leads=3)
        >>> graphgen.read(graphgen.explain(result, vertex=1), "via").neighbor.tolist()
        [0, 2]
    """

def export(
    result: Any,
    dest: Path,
    *,
    table: str = "leads",
    attribute: Several[str] = None,
    case: int | None = None,
    verdicts: bool = False,
    join: Any = None,
    id: Column | None = None,
    column: Several[Column] = None,
    overwrite: bool = False,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> int:
    """Write a table of a result for other programs. In a spreadsheet, ids stay text and nothing is a formula.

    Args:
        result: What a function returned, or the path of a finished folder.
        dest: A .csv, .xlsx or .parquet file, or "table:NAME" in Spark's catalog. A .graphml or .gexf file
            takes the cases as a graph.
        join: A table or a path, whose columns are added by vertex id.
        overwrite: Replace `dest`.

    Returns:
        The number of rows written.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx, pandas as pd
        >>> result = graphgen.score(nx.path_graph(9), [0], leads=3)
        >>> graphgen.export(result, "leads.csv", join=pd.DataFrame({"id": [1, 2, 3], "owner": list("abc")}))
        3
        >>> pd.read_csv("leads.csv").owner.tolist()
        ['a', 'b', 'c']
    """

def import_graph(
    edges: Any,
    attributes: Any = None,
    *,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    time: Column | None = None,
    evidence: Several[Column] = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> GraphTables:
    """Clean a graph, and write it with its index as a graph folder, which later calls open at once.

    Args:
        edges: Any graph that `score` takes. If it is a graph folder, its index is kept and `attributes`
            take the place of its own.
        attributes: As for `score`.

    Returns:
        The cleaned tables `vertices`, `edges` and `attributes`, as a named tuple that every function takes
        as its graph. Its `manifest` counts what was left out.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, pandas as pd
        >>> graph = graphgen.import_graph(pd.DataFrame({"payer": [1, 2, 3], "payee": [2, 1, 3]}))
        >>> len(graph.vertices), len(graph.edges), graphgen.manifest(graph)["counts"]["self_loops"]
        (3, 1, 1)
    """

def evaluate(
    graph: Any,
    attributes: Any = None,
    *,
    attribute: Several[str] = None,
    query: Several[str] = None,
    method: Several[Literal["exact", "push", "forward", "pivot", "backward", "hybrid"]] = None,
    walks: Several[int] = None,
    epsilon: Several[float] = None,
    threshold: float | None = None,
    significance: float | None = None,
    top: int | None = None,
    restart: float = 0.15,
    delta: float = 0.05,
    similarity: float = 0.5,
    as_printed: bool = False,
    layout: Literal["auto", "replicated", "partitioned"] = "auto",
    shards: int | None = None,
    seed: int = 0,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    time: Column | None = None,
    evidence: Several[Column] = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """Accuracy, recall, precision and time of the scoring methods, against the exact scores.

    Args:
        graph: As for `score`.
        attributes: As for `score`.

    Returns:
        The table `summary`: a row for each method, number of walks and epsilon, with the mean and the
        standard error over the attributes. `read(summary, "evaluation")` has a row for each attribute too.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> summary = graphgen.evaluate(nx.path_graph(9), [0, 1], method="forward", walks=[10, 1000])
        >>> summary.walks.tolist()
        [10, 1000]
    """

def trials(
    graph: Any,
    algorithm: Algorithm | Sequence[Algorithm],
    *,
    trials: int | None = None,
    param: Mapping[str, Any] | Several[str] = None,
    pairs: Any = None,
    partitions: int | None = None,
    seed: int = 0,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    time: Column | None = None,
    evidence: Several[Column] = None,
    attributes: Any = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    table: Literal["trials", "summary"] = "trials",
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """Run local algorithms many times, each through a view that counts its queries.

    Args:
        graph: As for `score`.
        algorithm: A name from `graphgen trials --list`, your own function of the view, or a list of them.
        param: The algorithms' parameters, such as {"beta": [0.3, 0.5]}. Every combination is run.
        pairs: A table, a path or a list of (source, target). Trials take them in turn.
        table: Which table to return. `read` gives the other.
        attributes: As for `score`. Their ids are vertices too.

    Returns:
        The table `trials`, with a row for each trial, or `summary`, with one for each parameter set.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> found = graphgen.trials(nx.path_graph(4), "core-path", pairs=[(0, 3)])
        >>> found.vertices[0].tolist()
        [0, 1, 2, 3]
    """

def study(
    definition: Path | Mapping[str, Any],
    *,
    table: Literal["summary", "trials", "graphs", "fits"] = "summary",
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """Run local algorithms on many random graphs, with intervals over the graphs.

    A call that was stopped resumes when it is made again with the same `out`.

    Args:
        definition: A study's TOML file, or a dict with its tables. "graphs" has the keywords of `generate`,
            of which every combination is run, and `count`. "trials" has those of `trials`, whose algorithms
            may be functions.
        table: Which table to return. `read` gives the others.

    Returns:
        The table `summary`, with a row for each algorithm, parameter set and kind of graph.

    Raises:
        InputError: the study or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen
        >>> graphs = {"model": "pa", "vertices": [100, 1000], "count": 5}
        >>> found = graphgen.study({"graphs": graphs, "trials": {"algorithm": "connect"}}, returns="pandas")
        >>> found[["n", "graphs", "trials", "success_rate"]].values.tolist()
        [[100.0, 5.0, 500.0, 1.0], [1000.0, 5.0, 500.0, 1.0]]
    """

def to_graphframe(
    graph: GraphTables | Path,
    *,
    both_directions: bool = False,
    spark: SparkSession | None = None,
) -> GraphFrame:
    """A graph folder as a GraphFrame. The GraphFrames jars are added to the session if it lacks them.

    Args:
        graph: What `import_graph` or `generate` returned, or the path of its folder.
        both_directions: Give each undirected edge twice, as PageRank, motifs and Pregel expect.

    Returns:
        Vertices with `id` and `attributes`, a map from name to value, and edges with `src`, `dst`, and
        `weight` if the graph is weighted.

    Raises:
        InputError: `graph` is not a graph folder.
        GraphgenError: the jars cannot be found. The message says how to get them.

    Example:
        >>> import graphgen
        >>> cycle = graphgen.generate("cycle", vertices=10, returns="arrow")
        >>> graphgen.to_graphframe(cycle, both_directions=True).edges.count()
        20
    """

def generate(
    model: str,
    *,
    vertices: int | None = None,
    edges: int | None = None,
    preset: Literal["gtgraph", "graph500"] | None = None,
    a: float | None = None,
    b: float | None = None,
    c: float | None = None,
    d: float | None = None,
    noise: float | None = None,
    fit: Literal["merge", "sample"] | None = None,
    exponent: float | None = None,
    min_degree: int | None = None,
    max_degree: int | None = None,
    directed: bool | None = None,
    correlation: float | None = None,
    keep: Literal["all", "giant", "pruned"] | None = None,
    prune_constant: float | None = None,
    mixing: float | None = None,
    community_exponent: float | None = None,
    min_community: int | None = None,
    max_community: int | None = None,
    links: int | None = None,
    hub_degree: int | None = None,
    weights: Literal["uniform", "lognormal"] | None = None,
    days: int | None = None,
    first_day: str | None = None,
    no_scramble: bool = False,
    raw: bool = False,
    graph: Any = None,
    attribute_count: int | None = None,
    black_fraction: float | None = None,
    skew: int | None = None,
    seed: int = 0,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    time: Column | None = None,
    evidence: Several[Column] = None,
    attributes: Any = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> GraphTables:
    """Generate a graph, or plant attributes on one.

    Args:
        model: "rmat", "powerlaw", "configuration", "pa", "communities", "gnm", a hard instance,
            or "attributes".
        graph: For "attributes", the graph to plant on, as for `score`.
        attributes: Those of `graph`, as for `score`.

    Returns:
        The tables `vertices`, `edges` and `attributes`, as a named tuple that every function takes as its
        graph. Its `manifest` names special vertices. Without `graph` or `returns` they are Spark DataFrames.

    Raises:
        InputError: the request cannot be met. The message says why.

    Example:
        >>> import graphgen
        >>> graph = graphgen.generate("rmat", vertices=500, edges=2000, black_fraction=0.04, returns="pandas")
        >>> len(graph.edges), len(graph.attributes), len(graphgen.score(graph, top=5))
        (2000, 20, 5)
    """

def info(
    graph: Any,
    attributes: Any = None,
    *,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    time: Column | None = None,
    evidence: Several[Column] = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    separator: str | None = None,
    attributes_header: bool | Literal["yes", "no"] | None = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    time_format: str | None = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    normalize_ids: Several[
        Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"]
    ] = None,
    missing_id: Several[str] = None,
    unmatched: Literal["keep", "drop"] = "keep",
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Literal["log", "sqrt"] | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> dict[str, Any]:
    """A graph's size, attributes and degree distribution.

    Args:
        graph: As for `score`.
        attributes: As for `score`.

    Returns:
        The graph's manifest, with the distribution and its fitted exponent under "degrees".

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> degrees = graphgen.info(nx.star_graph(3))["degrees"]
        >>> degrees["degrees"], degrees["counts"]
        ([1, 3], [3, 1])
    """

def run(
    pipeline: Path,
    date: datetime.date | str | None = None,
    until: datetime.date | str | None = None,
    *,
    skip_missing: bool = False,
    skip_guards: bool = False,
    overwrite: bool = False,
    seed: int | None = None,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> list[DateResult]:
    """Import, score, compare with the previous date and report, as a TOML file says.

    Args:
        pipeline: The file.
        date: The date to run. By default today.
        until: Run every date from `date` to this one.
        skip_missing: Pass over dates whose inputs are not there.
        skip_guards: Publish even where a guard would fail.
        overwrite: Redo every step, even of a date that is up to date.
        seed: In place of the file's `score.seed`.

    Returns:
        An item for each date, with its `folder`, `manifest` and `report`, and the tables `icebergs`, `leads`,
        `changes` and `lead_changes`. Spark starts for those only when one is asked for.

    Raises:
        InputError: the file or an input is wrong, or a guard failed. Earlier dates stay published.
        GraphgenError: another run held the output root for too long.

    Example:
        >>> import graphgen, pathlib
        >>> files = {
        ...     "edges.csv": "src,dst\\n1,2\\n2,3\\n3,4\\n",
        ...     "2026-03-02.csv": "id,attribute\\n1,fraud\\n2,fraud\\n",
        ...     "day.toml": "input = {edges = 'edges.csv', attributes = '{date}.csv'}\\noutput.root = 'out'",
        ... }
        >>> for name, text in files.items():
        ...     _ = pathlib.Path(name).write_text(text)
        >>> [day] = graphgen.run("day.toml", "2026-03-02", returns="pandas")
        >>> day.published, sorted(day.icebergs.id)
        (True, [1, 2])
    """

def write_report(
    result: Any,
    out: Path | None = None,
    *,
    attribute: str | Sequence[str] = (),
    names: Any = None,
    name: Column | None = None,
    id: Column | None = None,
    overwrite: bool = False,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> str:
    """Write scores, a backtest, trials, an evaluation or a graph as one offline HTML file.

    Args:
        result: What a function returned, or the path of a finished folder.
        out: The file. By default `report.html` in the result's folder, which then lasts until Python exits
            if it is temporary.
        attribute: In a report of scores, show only these attributes.
        names: A table or a path with a name for each vertex, to show beside its id.

    Returns:
        The file's path. As the value of a notebook's cell, it shows the report.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> icebergs = graphgen.score(nx.karate_club_graph(), label="club")
        >>> graphgen.write_report(icebergs).endswith("report.html")
        True
    """

def read(
    folder: Any,
    table: str,
    *,
    returns: Kind | None = None,
    spark: SparkSession | None = None,
) -> Any:
    """One table of a result, such as `regions` of scores or `edges` of a graph.

    Args:
        folder: What a function returned, or the path of a finished folder.
        table: The table's name.

    Returns:
        The table: of the result's kind, or for a path, a Spark DataFrame.

    Raises:
        InputError: there is no such table. The message lists those that there are.

    Example:
        >>> import graphgen, networkx as nx
        >>> icebergs = graphgen.score(nx.path_graph(20), [0, 1, 18, 19], regions=True)
        >>> graphgen.read(icebergs, "regions")["size"].tolist()
        [2, 2]
    """

def manifest(
    folder: Any,
) -> dict[str, Any]:
    """The parameters, counts and timings of a result. Needs no Spark.

    Args:
        folder: What a function returned, or the path of a finished folder.

    Returns:
        The contents of its `manifest.json`.

    Example:
        >>> import graphgen, networkx as nx
        >>> icebergs = graphgen.score(nx.karate_club_graph(), label="club")
        >>> [each["name"] for each in graphgen.manifest(icebergs)["attributes"]]
        ['club=Mr. Hi', 'club=Officer']
    """
