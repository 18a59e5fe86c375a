"""The table of the kinds of folder, and what can be asked of a manifest of any kind."""

from __future__ import annotations

from graphgen.manifests.backtest import BacktestManifest
from graphgen.manifests.base import Manifest
from graphgen.manifests.evaluate import EvaluateManifest
from graphgen.manifests.features import FeaturesManifest
from graphgen.manifests.graph import GraphManifest, GraphSummary, ResultManifest
from graphgen.manifests.pipeline import PipelineRun
from graphgen.manifests.score import ExplainManifest, ScoreManifest
from graphgen.manifests.study import StudyManifest
from graphgen.manifests.trials import TrialsManifest

KINDS: dict[str, type[Manifest]] = {
    "graph": GraphManifest,
    "score": ScoreManifest,
    "explain": ExplainManifest,
    "backtest": BacktestManifest,
    "features": FeaturesManifest,
    "evaluate": EvaluateManifest,
    "trials": TrialsManifest,
    "study": StudyManifest,
}


def graph_of(manifest: Manifest) -> GraphSummary | None:
    """The graph that a folder holds or was made from, or None for an unknown kind of folder."""
    if isinstance(manifest, GraphManifest):
        return manifest.summary(with_parameters=True)
    return manifest.graph if isinstance(manifest, ResultManifest | ExplainManifest) else None


def pipeline_of(manifest: Manifest) -> PipelineRun | None:
    """How a pipeline made this folder, or None if it is not a pipeline's date."""
    return manifest.pipeline if isinstance(manifest, ScoreManifest) else None


def attribute_names(manifest: Manifest) -> list[str]:
    if isinstance(
        manifest, GraphManifest | ScoreManifest | BacktestManifest | FeaturesManifest | EvaluateManifest
    ):
        return [attribute.name for attribute in manifest.attributes]
    return []
