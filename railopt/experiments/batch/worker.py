"""A process that runs jobs, and whose crash or hang is just another outcome.

It is started as a module, not by ``multiprocessing``, so a user's script needs no main guard.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock, Thread, Timer
from typing import Self

import cloudpickle

from railopt.experiments.batch.jobs import Job, Outcome, run_job, study_called


class Worker:
    """Starts on its first job, and again after it died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed, self._starting = False, Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._release()

    def run(self, job: Job, time_limit_s: float | None = None) -> Outcome:
        """Wait for a job's outcome. Its time starts once the libraries are loaded."""
        try:
            # Unlike pickle, this can send a class that the user's script or notebook defines.
            packed = cloudpickle.dumps(job)
        except Exception as error:
            return _not_sent(error)
        with self._starting:
            if self._is_closed:
                return {"status": "crashed", "message": "the worker was stopped"}
            process = self._process = self._process or _start()
        assert process.stdin
        assert process.stdout
        timer = Timer(time_limit_s or 0, _kill, [process])
        try:
            pickle.dump(packed, process.stdin)
            process.stdin.flush()
            pickle.load(process.stdout)
            if time_limit_s is not None:
                timer.start()
            return dict(pickle.load(process.stdout))
        except (EOFError, OSError, pickle.UnpicklingError):
            if timer.is_alive():
                timer.join(0.2)
            is_late, code = timer.finished.is_set(), self._release()
            if is_late:
                return {"status": "time limit", "message": f"stopped after {time_limit_s:g} s"}
            return {"status": "crashed", "message": f"the process ended with code {code}"}
        finally:
            timer.cancel()

    def kill(self) -> None:
        """End it for good, also from another thread."""
        with self._starting:
            self._is_closed = True
        if process := self._process:
            _kill(process)

    def _release(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:
            _kill(process)
        return process.wait()


def _not_sent(error: Exception) -> Outcome:
    cause = f"the job cannot be sent to another process: {type(error).__name__}: {error}"
    return {"status": "failed", "message": cause}


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """End a worker, with any solver that it started."""
    if sys.platform != "win32" and process.returncode is None:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _start() -> "subprocess.Popen[bytes]":
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    command = [sys.executable, "-P", "-m", __name__]
    pipe = subprocess.PIPE
    # In a process group of its own, Ctrl-C reaches only the parent, which then ends it.
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True
    )


def _serve() -> None:
    # On Windows, a library that looks at standard input as it loads waits for any read of it to
    # end, and ours never does. So the jobs are read from a copy, and standard input is empty.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must stay out of the answers.
    sys.stderr = sys.stdout = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    jobs: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            os._exit(0)  # The parent has gone, even if in the middle of a job.

    def answer(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    Thread(target=listen, daemon=True).start()
    while True:
        try:
            job: Job = pickle.loads(jobs.get())
        except Exception as error:
            answer("started")
            answer(_not_sent(error))
            continue
        study_called(job.study)
        answer("started")
        answer(run_job(job))


if __name__ == "__main__":
    _serve()
