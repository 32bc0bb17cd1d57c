"""Workers on a `dask.distributed` cluster."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from typing import Any

lazy from distributed import LocalCluster

from raposa.core.errors import RaposaError

from .tasks import Job, Receiver, Task, perform

CONNECT_SECONDS = 5
OWN = threading.local()  # for each thread of a Dask worker, the one in which it runs our tasks


@contextlib.contextmanager
def connect(address: str, local_workers: int) -> Iterator[Any]:
    """Yield a client. `local` starts a cluster on the loopback interface, and ends it afterwards."""
    if not find_spec("distributed"):
        raise RaposaError("scheduler needs Dask: pip install 'raposa-solver[cluster]'")
    with contextlib.ExitStack() as stack:
        host = stack.enter_context(start_host(local_workers)) if address == "local" else None
        import dask  # here, so that it loads while the host starts
        import distributed

        if host and host.stdout and not (address := host.stdout.readline().strip()):
            raise RaposaError("the local Dask cluster did not start")
        stack.enter_context(dask.config.set({"distributed.comm.timeouts.connect": CONNECT_SECONDS}))
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise RaposaError(f"no Dask scheduler answers at {address}: {str(error).splitlines()[0]}") from None
        stack.callback(client.close, timeout=1)
        yield client


def start_host(workers: int) -> subprocess.Popen[str]:
    """A local cluster gets a process of its own: Dask's workers would run the caller's main script again."""
    command = [sys.executable, "-P", "-m", __name__, str(workers)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True)


def host_cluster(workers: int) -> None:
    """Print the address of a new cluster, and keep it up until the input ends."""
    for number in {signal.SIGINT, getattr(signal, "SIGHUP", signal.SIGINT)}:
        signal.signal(number, signal.SIG_IGN)  # a terminal signals the whole process group; the caller decides
    answer = os.dup(1)
    os.dup2(2, 1)
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        silence_logs=logging.CRITICAL,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        with contextlib.suppress(BrokenPipeError):
            os.write(answer, f"{cluster.scheduler_address}\n".encode())
        sys.stdin.read()


class Cluster:
    """Sends the job once, and each task as a future."""

    task_work = 400_000.0

    def __init__(self, client: Any, job: Job) -> None:
        self.client, self.job = client, job
        self.sent: Any = None  # as the result of a task, unlike scattered data, it survives the loss of a worker

    def starting(self) -> int:
        return 0

    def count(self) -> int:
        if self.client.status != "running":
            return -1
        identity = self.client._scheduler_identity  # the client refreshes it by itself; asking would block
        return int(
            identity.get("total_threads") or sum(worker["nthreads"] for worker in identity.get("workers", {}).values())
        )

    def submit(self, task: Task, receive: Receiver) -> None:
        def arrive(future: Any) -> None:
            try:
                report = future.result()
            except BaseException:  # a failed task proves nothing; cancellation is no Exception
                report = None
            receive(report)

        try:
            self.sent = self.sent or self.client.submit(bytes, self.job.content, key=f"raposa-{self.job.name}")
            future = self.client.submit(perform_job, self.job.name, self.sent, Opaque(task), pure=False)
        except Exception:  # Dask has no common class for the ways in which a scheduler is lost
            receive(None)
        else:
            future.add_done_callback(arrive)

    def close(self) -> None:
        self.sent = None


class Opaque:
    """Keeps Dask from searching a task's tuples for futures."""

    def __init__(self, task: Task) -> None:
        self.task = task


def perform_job(name: str, content: bytes, wrapped: Opaque) -> Any:
    """HiGHS keeps a scheduler for each thread, and refuses to run there with another number of threads.

    So a thread that also serves other users' tasks can neither run ours, nor be left with our setting.
    """
    if not hasattr(OWN, "executor"):
        OWN.executor = ThreadPoolExecutor(1, "raposa")
    return OWN.executor.submit(perform, Job(name, content), wrapped.task).result()


if __name__ == "__main__":
    host_cluster(int(sys.argv[1]))
