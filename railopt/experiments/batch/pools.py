"""Jobs on local processes or on a Dask cluster, with each outcome as soon as it is known."""

from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from queue import Empty, SimpleQueue
from typing import Any

from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.experiments.batch.jobs import Job, Outcome, run_job
from railopt.experiments.batch.worker import Worker

Outcomes = Generator[tuple[str, Outcome], None, None]
_CONNECT_S, _LOOK_S = 10, 1.0


def on_processes(jobs: Mapping[str, Job], count: int, time_limit_s: float | None) -> Outcomes:
    """A job whose process dies is tried once more."""
    idle: SimpleQueue[Worker] = SimpleQueue()

    def run(key: str) -> tuple[str, Outcome]:
        worker = idle.get()
        try:
            outcome = worker.run(jobs[key], time_limit_s)
            if outcome["status"] == "crashed":
                outcome = worker.run(jobs[key], time_limit_s)
            return key, outcome
        finally:
            idle.put(worker)

    with ExitStack() as stack:
        workers = [stack.enter_context(Worker()) for _ in range(count)]
        threads = ThreadPoolExecutor(count)
        stack.callback(threads.shutdown, cancel_futures=True)
        for worker in workers:
            idle.put(worker)
            stack.callback(worker.kill)
        for future in as_completed([threads.submit(run, key) for key in jobs]):
            yield future.result()


def on_dask(jobs: Mapping[str, Job], address: str) -> Outcomes:
    """The scheduler gives a lost worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('scheduler: Dask is not installed: add railopt\'s "dask" extra') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {address}: {error}") from None
    finished: SimpleQueue[Any] = SimpleQueue()
    with client, progress("on the cluster") as stage:
        keys = {client.submit(run_job, job, pure=False): key for key, job in jobs.items()}
        for future in keys:
            future.add_done_callback(finished.put)
        while keys:
            try:
                future = finished.get(timeout=_LOOK_S)
            except Empty:
                if (workers := _workers_of(client)) is None:
                    break
                stage.remark = f"with {workers} workers" if workers else "waiting for workers"
                if not workers:
                    notice(f"waiting for workers: the scheduler at {address} has none")
                continue
            try:
                outcome = future.result(_CONNECT_S)
            except Exception as error:  # It killed its workers, or they lack railopt.
                if _workers_of(client) is None:
                    break
                outcome = {"status": "crashed", "message": f"{type(error).__name__}: {error}"}
            yield keys.pop(future), outcome
    for key in keys.values():
        yield key, {"status": "crashed", "message": f"the scheduler at {address} was lost"}


def _workers_of(client: Any) -> int | None:
    """How many there are, or ``None`` if the scheduler has gone."""
    try:
        if client.status == "running":
            return len(client.sync(client.scheduler.ncores, callback_timeout=_CONNECT_S))
    except (OSError, AttributeError):
        pass
    return None
