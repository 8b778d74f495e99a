"""The worker process: it does one job after another for `isolation`, until its parent is gone."""

import os
import signal
import sys
import threading
import time
from dataclasses import replace
from multiprocessing.connection import Connection

from qapviz.budget import Budget
from qapviz.errors import InputError, SolverError
from qapviz.solvers.mip.catalogue import FormulationError
from qapviz.solvers.mip.jobs import JOBS


def serve(descriptor: int, parent: int) -> None:
    connection, budget = Connection(descriptor), Budget()
    signal.signal(signal.SIGINT, lambda *_: budget.interrupt())
    # Leaving by an exception ends any solver program that is running, and removes its files.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=_die_with, args=[parent], daemon=True).start()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])  # for this thread alone
    connection.send(("ready", None))
    while True:
        try:
            job, arguments, settings, seconds = connection.recv()
        except EOFError:
            return
        budget = Budget(seconds)
        try:
            answer = JOBS[job](
                *arguments,
                replace(settings, budget=budget),
                lambda news: connection.send(
                    ("printed" if isinstance(news, str) else "news", news)
                ),
            )
        except (InputError, SolverError, FormulationError) as error:
            connection.send(("error", error))
        else:
            connection.send(("answer", (answer, budget.stopped())))


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.25)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(0.25)
    os._exit(1)
