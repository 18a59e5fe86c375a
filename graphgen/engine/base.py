"""What an algorithm may ask of an engine.

An algorithm is a series of stages. A stage is a pure function of a `Task`, run once for each task number:
it reads the blocks that were sent to it, sends blocks of its own, and returns a small result to the
driver. An engine may run a task twice, so whatever else a task writes must be the same every time.

An algorithm that iterates uses `run_supersteps`, in which each stage receives what the one before sent.

A program is a function of an engine that runs stages and returns a small result. On Spark, `run_program` has
every worker run the same program, each with its share of the tasks. So a program must decide alike wherever
it runs: it takes new names from `new_folder`, and what it writes or finds outside a task goes through `once`.
If a worker is lost, the program runs again, and a loop over `turns` skips those that were saved.
"""

from __future__ import annotations

import contextlib
import itertools
import tempfile
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import pyarrow as pa

from graphgen import forks
from graphgen.engine.block_store import DiscardedFiles
from graphgen.engine.mail import NO_MAIL, Mail, Routing, addressed_mail
from graphgen.engine.resources import Resources
from graphgen.engine.task import Report, Task
from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folders

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Item = TypeVar("Item")
Result = TypeVar("Result")
Program = Callable[["Engine"], Result]
BatchWork = Callable[[Task, Iterator[pa.RecordBatch]], Result]


class Stage(NamedTuple, Generic[Result]):
    """A finished stage."""

    results: list[Result]  # by task
    mail: Mail


class Carried(Protocol):
    """All that a loop over `Engine.turns` passes from one turn to the next, and leaves to its caller."""

    mail: Mail  # without a routing

    def facts(self) -> Any:
        """All but the mail, as JSON values."""

    def restore(self, facts: Any, mail: Mail) -> None:
        """Become what had these facts and this mail."""


class SparkAccess(Protocol):
    """What an engine that runs on Spark offers beyond stages. `Engine.as_spark` gives it."""

    @property
    def started(self) -> bool:
        """Whether the session exists yet."""

    @property
    def spark(self) -> SparkSession:
        """The session, which is started if there is none."""

    def running(self, label: str) -> contextlib.AbstractContextManager[None]:
        """Time a phase of Spark jobs, and explain its failure if the cause lies in the deployment."""

    def stage_over(self, label: str, frame: DataFrame, work: BatchWork[Result]) -> Stage[Result]:
        """Run a stage with a task for each partition of `frame`."""


class Engine(ABC):
    """Runs stages, and keeps the record of one run's phases. Leaving it as a context frees what it holds."""

    name: ClassVar[str]
    is_worker: ClassVar[bool] = False  # whether it runs a program on an executor, and so has no session

    def __init__(self) -> None:
        self.timings: dict[str, float] = {}
        self.on_phase: Callable[[str], None] = lambda label: None
        self._discards = DiscardedFiles()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:  # noqa: B027 (only Spark has anything to free)
        pass

    @property
    @abstractmethod
    def resources(self) -> Resources:
        """The cores and memory that an algorithm may plan its tasks with."""

    @abstractmethod
    def stage(
        self, label: str, work: Callable[[Task], Result], tasks: int, inbox: Mail = NO_MAIL
    ) -> Stage[Result]:
        """Run `work` for the tasks 0 to `tasks − 1`, each with its blocks of `inbox`."""

    @abstractmethod
    def map(
        self, label: str, work: Callable[[Item], Result], items: Sequence[Item], plain_python: bool = False
    ) -> list[Result]:
        """Return `[work(item) for item in items]`, as a stage whose tasks neither receive nor send blocks.

        `plain_python` says that the work holds the GIL, so that threads would take turns.
        """

    @abstractmethod
    def progress(self) -> tuple[int, int] | None:
        """Count the finished tasks of the running stage, and all its tasks. Any thread may ask."""

    def run_program(self, program: Program[Result], tasks: int) -> Result:
        """Return what `program` returns. It has work for `tasks` at once, and no mail enters or leaves it."""
        return program(self)

    def once(self, work: Callable[[], Result]) -> Result:
        """Do what belongs to no task, such as writing a small table. Only one worker of a program does it."""
        return work()

    def turns(self, count: int, carried: Carried) -> Iterator[int]:
        """Number the turns of a long loop, which must run to its end.

        Workers save `carried` between turns. After a fault they restore it, and leave those turns out.
        """
        return iter(range(count))

    def on_driver(self, listener: Callable[[Item], None]) -> Callable[[Item], None]:
        """Make a function by which a program calls `listener` here, at the latest when the program ends."""
        return listener

    def new_folder(self, parent: Location, kind: str) -> Location:
        """Name a folder in `parent` that nothing has used. All the workers of a program get the same."""
        return parent / f"{kind}-{uuid.uuid4().hex}"

    def as_spark(self, need: str) -> SparkAccess:
        """Give access to Spark for the input that `need` names, or raise if this engine has no Spark."""
        raise InputError(
            f"only Spark reads {need}.",
            fix=("Use ", Option("engine", "spark"), ", or leave out ", Option("engine"), "."),
        )

    @contextlib.contextmanager
    def phase(self, label: str) -> Iterator[None]:
        """Show `label` as progress, and add the time to `timings`. Text after a colon is only shown."""
        self.on_phase(label)
        name = label.partition(":")[0]
        began = time.perf_counter()
        try:
            yield
        finally:
            self.timings[name] = round(self.timings.get(name, 0.0) + time.perf_counter() - began, 3)

    def record(self) -> dict[str, Any]:
        """What a manifest says of the run."""
        return {"engine": self.name, "timings": dict(self.timings)}

    def _addressed_stage(self, run: Callable[[], list[Report]], folder: Location, inbox: Mail) -> Stage[Any]:
        """Run a stage whose tasks write their files into `folder`, and report where each block is.

        In a loop, a stage sends on the channels that it receives, so it may write over the discarded files of
        those. They are not offered to other machines, where an abandoned attempt could still be reading them.
        """
        with self._discards.cleared_during(folder, inbox.schemas if self.resources.local else ()):
            reports = run()
        return Stage([each.result for each in reports], addressed_mail(reports, folder, self._discards.add))

    def _stage_folder(self, shared: bool = False) -> Location:
        """Name a new folder for one stage's files: on this machine, or if `shared`, where the output is.

        The disk of the output is preferred, since the temporary folder is often small or in memory.
        """
        usable = [folder for folder in work_folders.get() if shared or folder.is_local]
        return (usable[-1] / "blocks" if usable else self._temporary_folder) / uuid.uuid4().hex

    @cached_property
    def _temporary_folder(self) -> Location:
        folder = Location.of(tempfile.mkdtemp(prefix="graphgen-blocks-"))
        forks.finalize(self, folder.delete)
        return folder


class Superstep(NamedTuple, Generic[Result]):
    """One stage of a loop."""

    work: Callable[[Task], Result]
    tasks: int
    routing: Routing | None = None  # how the blocks of the superstep before reach these tasks


class LoopResult(NamedTuple, Generic[Result]):
    """What a loop of supersteps ends with."""

    results: list[Result]  # the last superstep's, by task
    mail: Mail  # what that sent, and what every superstep set aside
    supersteps: int


def run_supersteps(
    engine: Engine,
    label: str,
    first: Superstep[Result],
    following: Callable[[int, list[Result]], Superstep[Result] | None],
    inbox: Mail = NO_MAIL,
    set_aside: Sequence[str] = (),
) -> LoopResult[Result]:
    """Run `first` on `inbox`, then `following(supersteps done, the last one's results)` until that is None.

    What is sent on the channels `set_aside` goes to no superstep, and is in the mail at the end. All else is
    freed as soon as it has been received.
    """
    step: Superstep[Result] | None = first
    aside = NO_MAIL
    for done in itertools.count(1):
        assert step is not None
        shown = f"{label}{',' if ':' in label else ':'} superstep {done}"
        results, inbox = engine.stage(shown, step.work, step.tasks, inbox.routed(step.routing))
        aside += inbox.only(*set_aside)
        inbox = inbox.without(*set_aside)
        if (step := following(done, results)) is None:
            break
    return LoopResult(results, inbox + aside, done)
