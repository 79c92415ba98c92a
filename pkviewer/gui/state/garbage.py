"""Python collects cycles on whichever thread is allocating, but Qt's objects must die on their own thread."""

import functools
import gc
import sys
import threading

from PySide6.QtCore import QCoreApplication, QTimer

WORKER_NAME = "pkviewer-worker"
_MODULES_IN_A_LIBRARY = 100


class _Collector(QTimer):
    def __init__(self) -> None:
        super().__init__(QCoreApplication.instance(), interval=500)
        self._modules_frozen = 0
        self.timeout.connect(self._collect)

    def _collect(self) -> None:
        young, middle, old = gc.get_count()
        if young > 500:
            gc.collect(1 if middle >= 3 else 0)
        if any(thread.name == WORKER_NAME for thread in threading.enumerate()):
            return
        # Going through the libraries' objects, which never die, would hold the window for over 100 ms.
        if len(sys.modules) > self._modules_frozen + _MODULES_IN_A_LIBRARY:
            self._modules_frozen = len(sys.modules)
            gc.freeze()
        elif old >= 3:
            gc.collect()


@functools.cache
def collect_on_this_thread() -> None:
    gc.disable()
    _Collector().start()
