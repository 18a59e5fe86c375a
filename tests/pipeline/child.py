"""`python -m tests.pipeline.child FUNCTION CALL kill|pause ARGUMENTS`: the command, without Spark.

Before its CALL-th call of that function it is killed, or pauses until its input closes.
"""

import itertools
import os
import pkgutil
import signal
import sys

from graphgen.cli import main
from graphgen.engine import choice
from tests.support import InlineEngine


def interrupt(target, call, action):
    owner, _, name = target.rpartition(".")
    owner, calls = pkgutil.resolve_name(owner), itertools.count(1)
    original = getattr(owner, name)

    def interrupted(*arguments, **options):
        if next(calls) == int(call):
            if action == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            print("paused", flush=True)
            sys.stdin.read()
        return original(*arguments, **options)

    setattr(owner, name, interrupted)


if __name__ == "__main__":
    choice.NativeEngine = InlineEngine
    interrupt(*sys.argv[1:4])
    sys.exit(main.run(sys.argv[4:]))
