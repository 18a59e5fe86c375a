import subprocess
import sys

from graphgen.engine import worker_memory


def test_memory_goes_back_once_the_process_has_grown_by_the_slack(monkeypatch):
    size, released = 0, []
    monkeypatch.setattr(worker_memory, "_private_bytes", lambda: size)
    monkeypatch.setattr(worker_memory, "release", lambda: released.append(size))
    reuse = worker_memory.Reuse(slack=10)
    for size in (100, 105, 110, 111, 120, None, None):  # noqa: B007
        reuse.after_task()
    assert released == [100, 111, None, None]


def test_freezing_hides_the_libraries_once_and_leaves_later_garbage_to_be_collected():
    program = (
        "import gc, weakref\n"
        "from graphgen.engine.worker_memory import freeze_imports\n"
        "class Cycle: pass\n"
        "freeze_imports()\n"
        "cycle = Cycle(); cycle.own = cycle; alive = weakref.ref(cycle)\n"
        "freeze_imports()\n"
        "del cycle; gc.collect()\n"
        "print(gc.get_freeze_count() > 10 * len(gc.get_objects()), alive())\n"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True None\n"
