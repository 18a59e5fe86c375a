import subprocess
import sys


def test_settling_hides_the_libraries_once_and_leaves_later_garbage_to_be_collected():
    program = (
        "import gc, weakref\n"
        "from graphgen.engine.memory import settle\n"
        "class Cycle: pass\n"
        "settle()\n"
        "cycle = Cycle(); cycle.own = cycle; alive = weakref.ref(cycle)\n"
        "settle()\n"
        "del cycle; gc.collect()\n"
        "print(gc.get_freeze_count() > 10 * len(gc.get_objects()), alive())\n"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True None\n"
