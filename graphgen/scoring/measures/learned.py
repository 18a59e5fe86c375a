"""The measure `learned`: the chance that a vertex is black, by a model of its features.

For some signals at a time, the shards compute the features and send a sample of them to one task for each
signal. That fits the models, which come back as small arrays, and each shard predicts its own vertices. A
vertex's model has seen no row of its fold, and its features no flag of that fold.

A vertex that has no edge, or is not of the type that was asked for, takes no part and scores 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.messages import Message, Option, log
from graphgen.scoring.collector import Receipt
from graphgen.scoring.eligibility import ShortlistFilter
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.learning.columns import Features
from graphgen.scoring.learning.factors import keep_factors
from graphgen.scoring.learning.model import Model
from graphgen.scoring.learning.sample import NamedSample, ShardRows, is_the_flag, received_sample, send_sample
from graphgen.scoring.learning.training import MODELS, train
from graphgen.scoring.measure_table import FOLDS, LEAST_TO_LEARN
from graphgen.scoring.scores import best_places, no_interval
from graphgen.scoring.signals import Signal, too_few_to_learn

_ROWS_AT_ONCE = 1 << 13  # which stay in the CPU's cache
_TELLING_AUC = 0.95  # of a user's column alone, from which on it probably comes from the flags


class _Trained(NamedTuple):
    models: list[Model]
    telling: list[str]  # the user's features that all but give the flags away


def solve(engine: Engine, job: Job) -> MethodOutput:
    features = Features.of(engine, job, FOLDS)
    of_graph = features.of_graph(engine)
    batches = list(features.batches())
    collected = MethodOutput()
    telling: dict[str, str] = {}  # for each such feature, an attribute that it gives away
    for turn in engine.turns(len(batches), collected):
        signals = batches[turn]
        columns = of_graph + features.of_signals(engine, signals)
        samples = engine.stage(
            "training", partial(_send_samples, features, signals), job.shards, columns
        ).mail
        trained = engine.stage("training", partial(_train, job, signals), len(signals), samples).results
        predict = partial(_predict, features, signals, [each.models for each in trained])
        collected.add(*engine.stage("predicting", predict, job.shards, columns + job.watch))
        telling |= {
            name: signal.name for signal, each in zip(signals, trained, strict=True) for name in each.telling
        }
        del columns, samples  # before the next are made
    _tell_of_flags(job, telling)
    return collected


def _send_samples(features: Features, signals: Sequence[Signal], task: Task) -> None:
    for receiver, signal in enumerate(signals):
        send_sample(features, signal, receiver, task)


def _train(job: Job, signals: Sequence[Signal], task: Task) -> _Trained:
    signal = signals[task.number]
    named = received_sample(task)
    others, black = np.bincount(named.sample.is_black, minlength=2).tolist()
    if min(black, others) < LEAST_TO_LEARN:
        of_type = (" of the type in ", Option("only", subject=True)) if job.ranked else ()
        raise InputError(too_few_to_learn(signal, black, others, Message(" with an edge", *of_type)))
    return _Trained(train(named.sample), list(_telling(job, signal, named)))


def _telling(job: Job, signal: Signal, named: NamedSample) -> Iterator[str]:
    """The user's features, which come last, by whose order alone nearly all black vertices stand out."""
    sample = named.sample
    given = job.user_columns.features if job.user_columns else ()
    count = sum(not is_the_flag(feature, signal) for feature in given)
    for at in range(len(named.names) - count, len(named.names)):
        levels = np.unique(np.nan_to_num(sample.rows[:, at], nan=-np.inf), return_inverse=True)[1]
        others, black = (np.bincount(levels, sample.weights * (sample.is_black == kind)) for kind in (0, 1))
        auc = black @ (np.cumsum(others) - others / 2) / (black.sum() * others.sum())
        if max(auc, 1 - auc) >= _TELLING_AUC:
            yield named.names[at]


def _tell_of_flags(job: Job, telling: dict[str, str]) -> None:
    option = Option("features", subject=True)
    given = job.user_columns.features if job.user_columns else ()
    flags = {each.column for each in given if any(is_the_flag(each, signal) for signal in job.signals)}
    for column in sorted(flags):
        log.info('the column "%s" of %s is left out of the model for its own attribute.', column, option)
    for feature, attribute in telling.items():
        log.warning(
            Message(
                *(f'"{feature}" in ', option, f' alone all but tells which vertices have "{attribute}".'),
                fix="If it is filled in only once they are flagged, it is no feature: leave it out.",
            )
        )


def _predict(
    features: Features, signals: Sequence[Signal], models: Sequence[Sequence[Model]], task: Task
) -> Receipt:
    job = features.job
    collector = job.collector(task)
    vertices = np.arange(*job.span(task.number))
    for signal, its_models in zip(signals, models, strict=True):
        shard = ShardRows.of(features, signal, task)
        scores = np.zeros(len(vertices))
        for start in range(0, len(vertices), MODELS * _ROWS_AT_ONCE):
            places = start + np.flatnonzero(shard.is_ranked[start : start + MODELS * _ROWS_AT_ONCE])
            for model, own in _by_model(its_models, shard, places):
                scores[places[own]] = model.chances(shard.rows(places[own]))
        collector.add(signal, vertices, scores, no_interval)
        if job.params.leads and job.retention.shortlist:
            may_lead = ShortlistFilter(job.retention.shortlist, task.number).may_lead(signal, vertices)
            places = np.flatnonzero(may_lead & (scores > 0))
            best = places[best_places(scores[places], places, job.params.leads)]
            _keep_factors(task, signal, its_models, shard, best)
    return collector.close()


def _by_model(models: Sequence[Model], shard: ShardRows, places: Array) -> Iterator[tuple[Model, Array]]:
    """Each model, with a mask of those of `places` that it has not been trained on."""
    numbers = shard.folds[places] % MODELS
    return ((model, numbers == number) for number, model in enumerate(models))


def _keep_factors(
    task: Task, signal: Signal, models: Sequence[Model], shard: ShardRows, places: Array
) -> None:
    values = shard.rows(places)
    effects = np.empty_like(values)
    for model, own in _by_model(models, shard, places):
        effects[own] = model.effects(values[own])
    keep_factors(task, signal.number, shard.first + places, list(shard.columns), values, effects)
