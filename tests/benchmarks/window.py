"""What watching costs, the event loop's longest pause, and whether 200 runs leak. It needs a display."""

import itertools
import os
import statistics
import tempfile
import threading
import time

import psutil
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

import pkviewer as pk
from pkviewer.gui.main_window import MainWindow
from pkviewer.gui.state.subject import Subject
from tests.benchmarks import common


def run_in(window):
    """The run's seconds by the wall clock, and the longest that a 5 ms timer had to wait."""
    loop, timer, ticks = QEventLoop(), QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer), []

    def tick():
        ticks.append(time.perf_counter())
        if not (window.session.is_running or window.images.background.is_running):
            QTimer.singleShot(50, loop.quit)  # the last picture is yet to be painted
        elif window.session.is_running:
            ends.append(ticks[-1])

    timer.timeout.connect(tick)
    timer.start()
    began = time.perf_counter()
    ends = [began]
    window.session.run()
    loop.exec()
    timer.stop()
    return ends[-1] - began, max(later - earlier for earlier, later in itertools.pairwise([began, *ticks]))


def watching(window, height, width, rounds):
    data = pk.simulate(common.photo(height, width, colour=True))
    window.session.adopt(Subject("photograph", None, data.truth, data))
    run_in(window)
    common.wait_for_plans()
    ratios, pauses, times = [], [], []
    for _ in range(rounds):
        window.session.remove(window.session.selected)
        alone = common.seconds(lambda: pk.reconstruct(data))
        watched, pause = run_in(window)
        ratios.append(watched / alone)
        times.append(alone)
        pauses.append(pause)
    print(f"{height}×{width} RGB, {statistics.median(times):.1f} s unwatched:", end=" ")
    print(f"watching adds {statistics.median(ratios) - 1:.0%};", end=" ")
    print(f"longest pause of the event loop {1e3 * max(pauses):.0f} ms")


def leaks(window):
    window.session.adopt(Subject("photograph", None, common.photo(384, 512)))
    process = psutil.Process()
    for count in range(1, 201):
        window.panel.simulation.fields["seed"].setValue(count)
        run_in(window)
        if count in (1, 50, 100, 150, 200):
            print(
                f"after {count} runs: {threading.active_count()} threads ({process.num_threads()} native),",
                end=" ",
            )
            print(f"{process.memory_info().rss / 1e6:.0f} MB")


def main():
    application = QApplication([])
    application.setStyle("Fusion")
    with tempfile.TemporaryDirectory() as home:
        os.environ["PKVIEWER_HOME"] = home
        window = MainWindow()
        window.show()
        leaks(window)
        window.reset()
        watching(window, 384, 512, rounds=15)
        watching(window, 720, 1280, rounds=9)
        watching(window, 1080, 1920, rounds=7)
        window.shut_down()


if __name__ == "__main__":
    main()
