"""Workers on this machine. They are processes, because threads would queue for the interpreter lock at every node."""

import contextlib
import pickle
import threading
from queue import SimpleQueue
from typing import Any

from raposa.core.children import BROKEN, Child, serve

from .tasks import Job, Receiver, Report, Task, perform


class Processes:
    """A worker reads the job and then tasks from a pipe, and ends when the pipe does. A thread attends to each."""

    task_work = 80_000.0

    def __init__(self, job: Job, count: int, children: list[int]) -> None:
        self.tasks: SimpleQueue[tuple[bytes, Receiver] | None] = SimpleQueue()
        self.couriers: dict[Child, threading.Thread] = {}
        self.unready: set[Child] = set()
        self.ready: set[Child] = set()
        message = pickle.dumps(job)
        with contextlib.suppress(OSError):  # the search can do without them
            for _ in range(count):
                process = Child(__name__, children)
                self.unready.add(process)
                self.couriers[process] = threading.Thread(target=self.attend, args=(process, message), daemon=True)
                self.couriers[process].start()

    def starting(self) -> int:
        return len(self.unready)

    def count(self) -> int:
        return len(self.ready)

    def submit(self, task: Task, receive: Receiver) -> None:
        self.tasks.put((pickle.dumps(task), receive))

    def attend(self, process: Child, job: bytes) -> None:
        with contextlib.suppress(*BROKEN):
            process.ask(job)
            self.ready.add(process)
        self.unready.remove(process)
        while process in self.ready and (errand := self.tasks.get()):
            (task, receive), report = errand, None
            try:
                report = process.ask(task)
            except BROKEN:
                self.ready.remove(process)
            receive(report)

    def close(self) -> None:
        for process in self.couriers:
            process.kill()
            self.tasks.put(None)
        for process, courier in self.couriers.items():
            courier.join()
            process.close()


class WorkerRequestHandler:
    """The worker's side: the first request is the job, and all later ones are tasks."""

    def __init__(self) -> None:
        self.job: Job | None = None

    def __call__(self, request: Any) -> Report | None:
        if self.job is None:
            self.job = request
            return perform(request, None)
        return perform(self.job, request)


if __name__ == "__main__":
    serve(WorkerRequestHandler())
