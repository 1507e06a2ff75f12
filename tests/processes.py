"""Running nbp as a real process."""

import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

NBP = [sys.executable, "-m", "nbp"]
PATIENCE = 240


@contextmanager
def started(command, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    # A shell starts background jobs with Ctrl-C ignored, and their children would inherit that.
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def run_with_full_disk(command, room):
    """Run a command for which no file can grow past `room` bytes."""

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    return subprocess.run(
        command, preexec_fn=limit, capture_output=True, text=True, timeout=PATIENCE
    )


def wait_until(condition, process):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


def run_checked(folder, *arguments):
    environment = os.environ | {"NBP_CHECK_BOUNDS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    return done
