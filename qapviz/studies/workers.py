"""Worker processes on this machine."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

import loky

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
IDLE_SECONDS = 30  # after which a worker ends, even if its parent was killed


class Workers(Executor):
    """A process for each worker. If one dies, only its own task fails.

    The processes are loky's, which do not import the caller's script: it needs no guard, and may
    be a notebook. Shutting down ends the tasks that are still running.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, initializer=_leave_ctrl_c_to_the_parent)
        self._processes: dict[int, Any] = {}
        self._lock, self._closed = threading.Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._in_own_process, fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            while self._processes:
                self._processes.popitem()[1].shutdown(kill_workers=True)
        self._threads.shutdown(wait)

    def _in_own_process(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise BrokenExecutor("The workers have been shut down.")
            if thread not in self._processes:
                process = loky.ProcessPoolExecutor(1, timeout=IDLE_SECONDS, env=ONE_THREAD)
                self._processes[thread] = process
            future = self._processes[thread].submit(fn, *args, **kwargs)
        try:
            return future.result()
        except BrokenExecutor as error:
            with self._lock:
                self._processes.pop(thread, None)
            raise BrokenExecutor("The worker died, perhaps for lack of memory.") from error


def _leave_ctrl_c_to_the_parent() -> None:
    """A process inherits this mask from the thread that starts it."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
