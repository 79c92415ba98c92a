"""What watching costs, the event loop's longest pause, and whether 200 runs leak. It needs a display."""

import contextlib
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
    """The seconds from Run until the window has the result."""
    loop, session = QEventLoop(), window.session

    def quit_at_the_end():
        if not session.is_running:
            loop.quit()

    began = time.perf_counter()
    session.run()
    session.state_changed.connect(quit_at_the_end)
    loop.exec()
    seconds = time.perf_counter() - began
    session.state_changed.disconnect(quit_at_the_end)
    QTimer.singleShot(100, loop.quit)  # the last picture is yet to be made and painted
    loop.exec()
    while window.workspace.images.background.is_running:
        QTimer.singleShot(100, loop.quit)
        loop.exec()
    return seconds


def longest_pause(window):
    """The longest that a 5 ms timer has to wait during a run. It slows the run, which is not timed."""
    timer, ticks = QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer), [time.perf_counter()]
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()
    run_in(window)
    timer.stop()
    return max(later - earlier for earlier, later in itertools.pairwise(ticks))


def watching(window, height, width, rounds):
    data = pk.simulate(common.photo(height, width, colour=True))
    window.session.adopt(Subject("photograph", None, data.truth, data))
    run_in(window)
    common.wait_for_plans()
    ratios, times = [], []
    for _ in range(rounds):
        window.session.remove(window.session.selected)
        times.append(common.seconds(lambda: pk.reconstruct(data)))
        ratios.append(run_in(window) / times[-1])
    pause = max(longest_pause(window) for _ in range(3))
    print(f"{height}×{width} RGB, {statistics.median(times):.1f} s unwatched:", end=" ")
    print(f"watching adds {statistics.median(ratios) - 1:.0%}; longest pause {1e3 * pause:.0f} ms")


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


@contextlib.contextmanager
def shown_window():
    window = MainWindow()
    window.show()
    yield window
    window.shut_down()
    window.hide()


def main():
    application = QApplication([])
    application.setStyle("Fusion")
    with tempfile.TemporaryDirectory() as home:
        os.environ["PKVIEWER_HOME"] = home
        with shown_window() as window:
            leaks(window)
            window.workspace.reset()
            watching(window, 384, 512, rounds=15)
        print("in a fresh window:")
        with shown_window() as window:
            watching(window, 384, 512, rounds=25)
            watching(window, 720, 1280, rounds=7)
            watching(window, 1080, 1920, rounds=5)


if __name__ == "__main__":
    main()
