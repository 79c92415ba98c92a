"""Functions that worker processes import."""

import os
import time
from pathlib import Path

from pkviewer.errors import InputError


def square(number):
    if number == "die":
        os._exit(3)
    if number == "bad":
        raise InputError("That is bad; mend it.")
    return number**2


def threads(_):
    import numpy  # noqa: F401
    import threadpoolctl

    return int(os.environ["PKVIEWER_THREADS"]), {
        pool["num_threads"] for pool in threadpoolctl.threadpool_info()
    }


def linger(folder):
    Path(folder, str(os.getpid())).touch()
    time.sleep(600)
