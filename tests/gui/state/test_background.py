import threading
from types import SimpleNamespace

from pkviewer.gui.state import background


def test_costly_news_is_spaced_out_but_a_pause_shows_the_newest(qtbot, monkeypatch):
    clocks = SimpleNamespace(wall=0.0, busy=0.0)
    fake = SimpleNamespace(perf_counter=lambda: clocks.wall, thread_time=lambda: clocks.busy)
    monkeypatch.setattr(background, "time", fake)
    worker, shown, tick = background.Background(), [], threading.Event()

    def counting():
        while True:
            tick.wait(0.001)
            yield object()

    def draw(news):
        shown.append(news)
        clocks.busy += 0.01

    def shown_by(wall):
        clocks.wall = wall
        qtbot.wait(100)
        return len(shown)

    worker.progressed.connect(draw)
    worker.start(counting())
    try:
        qtbot.waitUntil(lambda: len(shown) == 1)
        assert shown_by(0.1) == 1
        clocks.wall = 0.3
        qtbot.waitUntil(lambda: len(shown) == 2)
        assert shown_by(0.4) == 2
        worker.pause()
        qtbot.waitUntil(lambda: len(shown) > 2)
    finally:
        worker.shut_down()
