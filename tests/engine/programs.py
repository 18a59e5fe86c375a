"""Small programs on stages, and what a plain loop says that they give."""

import numpy as np

from graphgen.engine.mail import NO_MAIL, Routing


def exchange(engine, sends, routing, tasks):
    """Send each (stage, sender, channel, receiver, rows). Gives what each task then receives, by channel.

    The rows of the k-th block are k · 10⁶, k · 10⁶ + 1, and so on. A receiver of None is everyone.
    """
    stages = []
    for turn in range(2):

        def send(task, turn=turn):
            for number, (stage, sender, channel, receiver, rows) in enumerate(sends):
                if (stage, sender) == (turn, task.number):
                    columns = {"x": number * 10**6 + np.arange(rows)}
                    task.broadcast(channel, columns) if receiver is None else task.send(
                        channel, receiver, columns
                    )

        stages.append(engine.stage("send", send, 3).mail)

    def receive(task):
        return {
            channel: [x for block in task.blocks(channel) for x in block["x"].to_pylist()] for channel in "ab"
        }

    return engine.stage("receive", receive, tasks, (stages[0] + stages[1]).routed(routing)).results


def expected_exchange(sends, routing, tasks):
    received = [{"a": [], "b": []} for _ in range(tasks)]
    in_order = sorted(enumerate(sends), key=lambda numbered: numbered[1][:2])
    for number, (_, sender, channel, receiver, rows) in in_order:
        if receiver is None:
            takers = range(tasks)
        elif routing is None:
            takers = [receiver]
        else:
            first, ways = routing.first[receiver], routing.ways[receiver]
            takers = range(first, first + ways) if routing.copies else [first + sender % ways]
        for task in takers:
            received[task][channel] += range(number * 10**6, number * 10**6 + rows)
    return received


ROUTINGS = [
    (None, 3),
    (Routing.to_tasks([1, 0, 1]), 2),
    (Routing.spread([2, 1, 5]), 8),
    (Routing.spread([1, 3, 1], copies=True), 5),
]


def ring(engine, supersteps, after=lambda done: None):
    """Three shards pass a number round, and each multiplies it by its own standing factor."""

    def keep_factor(task):
        task.keep("factor", {"x": np.array([task.number + 2])})

    def pass_on(task):
        number = task.arrays("number")["x"] if task.has("number") else np.array([task.number + 1])
        number = number * task.arrays("factor")["x"] % 1009
        task.send("number", (task.number + 1) % 3, {"x": number})
        return int(number[0])

    factors = engine.stage("factors", keep_factor, 3).mail
    numbers = NO_MAIL
    for done in range(1, supersteps + 1):
        results, numbers = engine.stage(f"ring: superstep {done}", pass_on, 3, factors + numbers)
        after(done)
    return results


def expected_ring(supersteps):
    arriving = [1, 2, 3]
    for _ in range(supersteps):
        numbers = [number * (shard + 2) % 1009 for shard, number in enumerate(arriving)]
        arriving = numbers[-1:] + numbers[:-1]
    return numbers
