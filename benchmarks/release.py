"""Version 0.1.0 in a process of its own, so that a benchmark can time it by turns with this tree.

Its source comes from git's history. Run as a script, this file is that process.
"""

import contextlib
import gc
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import ratesmile
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Threads

COMMIT = "a08903c"

Timer = Callable[[str, dict], float]  # the CPU seconds of one function of `ratesmile` on a request


@contextlib.contextmanager
def first_release() -> Iterator[Timer | None]:
    """None, with a note, in a copy of the project that lacks the history."""
    command = ["git", "archive", COMMIT, "engine"]
    try:
        archive = subprocess.run(
            command, cwd=Path(__file__).parents[1], capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"  git cannot give commit {COMMIT}, so nothing is timed against version 0.1.0")
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        variables = os.environ | {"PYTHONPATH": f"{folder}/engine"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-P", __file__], env=variables, **pipes) as child:
            assert child.stdout.readline().startswith(folder)

            def seconds(function: str, request: dict) -> float:
                print(json.dumps([function, request]), file=child.stdin, flush=True)
                return float(child.stdout.readline())

            yield seconds


def _serve() -> None:
    workers = Threads(1)
    print(ratesmile.__file__, flush=True)
    for line in sys.stdin:
        function, request = json.loads(line)
        gc.freeze()  # as the service does: or a full collection walks all of the compiler's objects
        start = time.process_time()
        answer = getattr(ratesmile, function)(request, runtime=Runtime(workers=workers))
        seconds = time.process_time() - start
        assert not getattr(answer, "failed", 0)
        print(seconds, flush=True)


if __name__ == "__main__":
    _serve()
