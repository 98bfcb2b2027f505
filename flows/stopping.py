"""Ending a schedule whose server is gone. Prefect would go on trying to pause the schedule there."""

import os
import signal
import socket
import threading
import time

import psutil

from hydroflow.clusters.service_process import kill
from hydroflow.flows.records import server_answers
from hydroflow.log import show_warning

_CHECK_SECONDS = 2


def end_on_a_signal_if_the_server_is_lost() -> None:
    """For the rest of this process's life. Prefect keeps its own handlers, and with a server it ends in good order."""
    if threading.current_thread() is not threading.main_thread():
        return
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.fileno())  # Python writes each signal's number there

    def watch() -> None:
        with heard, told:
            while heard.recv(1)[0] not in (signal.SIGTERM, signal.SIGINT):
                pass
            while server_answers():
                time.sleep(_CHECK_SECONDS)
            kill(psutil.Process().children(recursive=True))  # the next scheduled run resumes their store
            show_warning("stopped. The Prefect server does not answer, so the schedule is not paused there.")
            os._exit(0)

    threading.Thread(target=watch, name="hydroflow-stopping", daemon=True).start()
