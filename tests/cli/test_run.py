import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import pkviewer as pk
from pkviewer.cli.interrupts import noting_interrupts
from pkviewer.cli.main import main
from pkviewer.results import checkpoints
from tests.jobs.batch.scenes import experiment

ENDLESS = ["--method", "er", "--tolerance", "0", "--max-passes", "9999999", "--no-stop-on-stall"]


@pytest.fixture
def picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.random.default_rng(0).integers(256, size=(20, 24, 3), dtype=np.uint8)).save("a.png")
    return "a.png"


def run(capsys, *words):
    status = main(["run", *words, "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_a_run_reports_saves_and_exports(picture, capsys):
    status, report = run(
        capsys, picture, "-o", "a.h5", "--export", "back.png", "--patterns", "6", "--seed", "3"
    )
    assert (status, report["outcome"], report["verified"], report["patterns"]) == (0, "converged", True, 6)
    assert [channel["name"] for channel in report["channels"]] == ["R", "G", "B"]
    saved = pk.load("a.h5")
    assert saved.error == report["error"] < 1e-7
    assert np.array_equal(saved.measurements.masks, pk.simulate(pk.load_image(picture), 6, seed=3).masks)
    assert np.array_equal(Image.open("back.png"), Image.open(picture))


def test_a_map_is_written_in_nanometres_with_its_profile(picture, capsys):
    np.save("step.npy", np.exp(1j * np.pi / 2 * (np.arange(24) > 15)) * np.ones((20, 1)))
    height = ["--map-quantity", "height", "--map-index-step", "0,5", "--map-wavelength", "600nm"]
    assert (
        run(capsys, "step.npy", "--map", "h.tif", "--map", "h.csv", "--map-line", "3,0,3,23", *height)[0] == 0
    )
    assert np.allclose(tifffile.imread("h.tif"), 300 * (np.arange(24) > 15), atol=1e-3)
    assert np.allclose(np.loadtxt("h.csv", delimiter=",", skiprows=1)[-1], (23, 300))
    for words, cause in (
        (height, "add --map FILE"),
        (["--map", "h.gif"], ".tif"),
        (["--map-zero", "1"], "four"),
        (["--map", "h.csv", "--map-line", "0,0,0,24"], "leaves the map"),
    ):
        assert main(["run", "step.npy", *words]) == 2 and cause in capsys.readouterr().err


def test_movies_are_written_or_refused_before_the_run(picture, capsys):
    np.save("a.npy", np.eye(12) + 1)
    assert run(capsys, "a.npy", "--propagation", "near", "--movie", "a.gif", "--focus-movie", "b.gif")[0] == 0
    assert Image.open("a.gif").n_frames > 2 and Image.open("b.gif").n_frames > 20
    assert main(["run", "a.npy", "--movie", "a.avi"]) == 2 and not capsys.readouterr().out


def test_the_report_has_the_error_bar_and_what_was_assumed_and_found(picture, capsys):
    words = (
        "sample:imperfect",
        "--shrink",
        "8",
        "--prior",
        "none",
        "--calibrate",
        "response,gains,crosstalk,shifts",
    )
    report = run(capsys, *words)[1]
    assert report["patterns"] == 12 and report["prior_weight"] == 0 and "response" in report["calibration"]
    assert report["error"] / 3 < report["estimated_error"] < 3 * report["error"]
    assert report["channels"][0]["guess_correlation"] < report["channels"][0]["correlation"]


def test_one_of_anything_is_singular(picture, capsys):
    main(["run", picture, "--patterns", "1", "--max-passes", "1"])
    assert "1 pattern: 1 pass," in capsys.readouterr().out


def test_too_few_patterns_exit_with_1_and_say_what_to_try(picture, capsys):
    assert main(["run", picture, "--patterns", "1"]) == 1
    assert "not recovered: try more patterns or a constraint" in capsys.readouterr().out


def test_a_saved_result_continues_with_its_own_settings(picture, capsys):
    assert run(capsys, picture, "--method", "kaczmarz", "--max-passes", "4", "-o", "a.h5")[0] == 1
    status, report = run(capsys, "a.h5", "--max-passes", "100", "-o", "a.h5")
    assert (status, report["method"]) == (0, "kaczmarz") and pk.load("a.h5").passes == report["passes"] > 4
    assert main(["run", "a.h5", "--patterns", "3"]) == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing.png"], "missing.png"),
        (["a.png", "--patterns", "1000000"], "--patterns"),
        (["a.png", "--method", "magic"], "kaczmarz"),
        (["a.png", "--noise", "nan"], "--noise"),
        (["a.png", "--wavelength", "532"], "unit"),
        (["a.png", "--read-noise", "2"], "photons"),
        (["a.png", "--propagation", "near"], "RGB"),
        (["a.png", "-o", "a.png"], "overwritten"),
        (["a.png", "--export", "a.png"], "overwritten"),
        (["a.png", "-o", "gone/a.h5"], "does not exist"),
        (["a.png", "--export", "a.doc"], ".tif"),
        (["a.png", "--colour"], "--colour"),
        (["a.png", "-o", ""], "empty"),
        (["x" * 300, "-o", "a.h5"], "cannot be read"),
        (["sample:caffeine", "--select", "3"], "nothing to select"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(picture, capsys, words, cause):
    assert main(["run", *words]) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and cause in err


def test_an_experiments_guesses_are_shown_in_words(tmp_path, capsys):
    assert main(["run", str(experiment(tmp_path)), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["verified"]
    assert "Guessed: the first axis counts the frames;" in err and "complex masks" in err


def test_an_export_never_overwrites_an_experiments_frames(tmp_path, capsys):
    bench, frames = experiment(tmp_path), tmp_path / "frames.npy"
    before = frames.read_bytes()
    assert main(["run", str(bench), "--export", str(frames)]) == 2
    assert "overwritten" in capsys.readouterr().err and frames.read_bytes() == before


@pytest.mark.parametrize("flag", [["--crop", "0,0,4,4"], ["--shrink", "2"], ["--select", "1"]])
def test_a_flag_for_reading_images_is_not_ignored_for_measurements(tmp_path, capsys, flag):
    bench = str(experiment(tmp_path))
    for command in (["run", bench], ["batch", bench, "-o", str(tmp_path / "out")]):
        assert main([*command, *flag]) == 2 and f"{flag[0]} cannot apply" in capsys.readouterr().err


def test_a_failed_export_costs_neither_the_run_nor_the_other_exports(picture, capsys):
    np.save("vast.npy", 1e60 * pk.load_image(picture))
    assert main(["run", "vast.npy", "--export", "a.tif", "--export", "a.npy"]) == 2
    rescued = capsys.readouterr().err.partition("The result is in ")[2].removesuffix(".\n")
    assert np.array_equal(pk.load(rescued).estimate, np.load("a.npy")) and not Path("a.tif").exists()


def test_the_demo_stays_in_the_terminal_without_a_display(capsys):
    assert main(["demo", "caffeine"]) == 0
    assert "Caffeine molecule: recovered" in capsys.readouterr().out


def test_an_unexpected_fault_is_one_line_and_goes_to_the_log(picture, capsys, monkeypatch, home):
    monkeypatch.setattr("pkviewer.solvers.run.Run.steps", lambda self: 1 / 0)
    assert main(["run", picture]) == 1
    assert "Traceback" not in capsys.readouterr().err
    assert "ZeroDivisionError" in (home / "state" / "pkviewer.log").read_text()


def loaded_by(*words):
    script = (
        "import sys, contextlib; from pkviewer.cli.main import main\n"
        "with contextlib.suppress(SystemExit): main(sys.argv[1:])\n"
        "print(*sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True).stdout
    return set(printed.splitlines()[-1].split())


@pytest.mark.parametrize("words", ["--help", "--version", "run --help", "batch --help", "study --help"])
def test_help_loads_nothing_heavy(words):
    assert not loaded_by(*words.split()) & {"numpy", "numba", "pyfftw", "PySide6", "h5py"}


def test_a_run_does_not_load_qt(picture):
    assert loaded_by("run", picture) & {"numba", "PySide6"} == {"numba"}


def running_until_a_checkpoint(picture, home, **streams):
    script = (
        "import signal; hasattr(signal, 'SIGHUP') and signal.signal(signal.SIGHUP, signal.SIG_DFL);"
        "import sys; from pkviewer.results import checkpoints; checkpoints.INTERVAL = 0.2;"
        "from pkviewer.cli.main import main; sys.exit(main())"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", script, "run", picture, *ENDLESS], **(streams or {"stdout": subprocess.PIPE})
    )
    deadline = time.monotonic() + 120
    while not list(home.glob("state/checkpoints/*.h5")):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)
    return process


@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C cannot be sent to one process on Windows")
def test_ctrl_c_saves_the_estimate_so_far(picture, home):
    process = running_until_a_checkpoint(picture, home)
    process.send_signal(signal.SIGINT)
    assert b"saved as a-stopped.h5" in process.communicate(timeout=60)[0] and process.returncode == 1
    stopped = pk.load("a-stopped.h5")
    assert stopped.outcome == "stopped" and stopped.passes > 0
    assert not list(home.glob("state/checkpoints/*.h5"))


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGHUP")
def test_closing_the_terminal_saves_the_estimate_so_far(picture, home):
    terminal, line = os.openpty()
    process = running_until_a_checkpoint(picture, home, stdout=line, stderr=line)
    os.close(line)
    os.close(terminal)
    process.send_signal(signal.SIGHUP)
    assert process.wait(timeout=60) == 1 and pk.load("a-stopped.h5").passes > 0
    assert not (home / "state" / "pkviewer.log").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGHUP")
@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN])
def test_hang_ups_are_one_request_to_stop_and_none_under_nohup(handler):
    before = signal.signal(signal.SIGHUP, handler)
    try:
        with noting_interrupts(second_acts_at_once=True) as interrupted:
            signal.raise_signal(signal.SIGHUP)
            signal.raise_signal(signal.SIGHUP)
        assert interrupted.is_set() == (handler == signal.SIG_DFL)
    finally:
        signal.signal(signal.SIGHUP, before)


def test_after_a_crash_the_checkpoint_is_offered_and_continues(picture, home, capsys):
    process = running_until_a_checkpoint(picture, home)
    assert checkpoints.abandoned() == []
    process.kill()
    process.communicate()
    (left,) = checkpoints.abandoned()
    main(["run", picture])
    assert str(left) in capsys.readouterr().err
    assert main(["run", str(left), "--method", "auto", "--tolerance", "1e-9", "-o", "a.h5"]) == 0
    assert checkpoints.abandoned() == []


def test_a_folder_of_frames_is_pointed_to_an_experiment_file(tmp_path, capsys):
    assert main(["run", str(tmp_path)]) == 2
    assert "name it as frames in an experiment file" in capsys.readouterr().err
