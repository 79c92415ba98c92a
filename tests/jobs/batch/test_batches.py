import errno
import io
import os
import pickle
import shutil
import signal
import struct
import zlib
from html.parser import HTMLParser
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

import pkviewer as pk
from pkviewer.cli.main import main
from pkviewer.engine.types import complete
from pkviewer.jobs.batch import running, work
from pkviewer.jobs.batch.folder import claimed
from pkviewer.jobs.batch.plan import planning
from pkviewer.jobs.batch.settings import Batch, sweep
from tests.jobs.batch.scenes import batch, experiment, picture, pictures, run_tasks_here, stamps, summary

OUT = Path("out")


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch, tmp_path):
    monkeypatch.setattr(running, "run_tasks", run_tasks_here)
    monkeypatch.chdir(tmp_path)


def redone(*words):
    before = stamps(OUT)
    batch(*words, "-o", OUT)
    return [row["input"] for row in summary(OUT) if before.get(row["result"]) != stamps(OUT)[row["result"]]]


def test_each_job_leaves_a_result_a_picture_and_a_true_line_in_the_table():
    (source,) = pictures(Path("in"), 1)
    assert batch("in", "-o", OUT, "--noise", "0.001", "--seed", 3) == 0
    (row,) = summary(OUT)
    assert {path.name for path in OUT.iterdir()} == {
        row["result"],
        row["picture"],
        "summary.csv",
        "report.html",
    }
    truth, result = pk.load_image(source), pk.load(OUT / row["result"])
    alone = pk.reconstruct(pk.simulate(truth, seed=3, noise=0.001), "kaczmarz", seed=3)
    np.testing.assert_allclose(result.estimate, alone.estimate, atol=1e-9)
    assert (row["status"], row["verdict"], int(row["passes"])) == ("done", alone.verdict, alone.passes)
    assert float(row["error"]) == pytest.approx(alone.error)
    rms = np.sqrt(np.mean(abs(alone.estimate - truth) ** 2))
    assert float(row["psnr"]) == pytest.approx(20 * np.log10(truth.max() / rms))
    np.testing.assert_allclose(np.asarray(Image.open(OUT / row["picture"])) / 255, truth, atol=0.03)


def test_a_job_gives_the_answer_of_run_with_the_same_flags():
    source = picture(Path("x.png"), side=40)
    words = ["--method", "auto", "--photons", "1e4", "--seed", "7", "--shrink", "2", "--crop", "2,2,32,36"]
    assert batch(source, "-o", OUT, *words) == main(["run", str(source), "-o", "alone.h5", *words])
    alone, result = pk.load("alone.h5"), pk.load(OUT / summary(OUT)[0]["result"])
    assert (result.settings, result.source, result.verdict) == (alone.settings, alone.source, alone.verdict)
    np.testing.assert_allclose(result.estimate, alone.estimate, atol=1e-5)


def test_a_sample_keeps_its_own_bench_but_for_the_flags():
    batch("sample:imperfect", "-o", OUT, "--shrink", 16, "--patterns", 8, "--max-passes", 1)
    simulation = pk.load(OUT / summary(OUT)[0]["result"]).measurements.simulation
    assert (simulation.mask, simulation.patterns) == ("phase", 8) and simulation.phase_scale != 1


def test_a_sweep_runs_every_combination_and_a_wrong_answer_exits_with_1():
    pictures(Path("in"), 1)
    assert batch("in", "-o", OUT, "--patterns", "1,8,8", "--seed", "0,1", "--max-passes", 100) == 1
    assert [(row["patterns"], row["seed"], row["verdict"]) for row in summary(OUT)] == [
        ("1", "0", "not recovered"),
        ("1", "1", "not recovered"),
        ("8", "0", "recovered"),
        ("8", "1", "recovered"),
    ]
    assert len(stamps(OUT)) == 4
    assert batch("in", "-o", OUT, "--patterns", 1, "--max-passes", 100) == 1  # also when nothing is run


def test_a_sweep_multiplies_only_the_methods_that_heed_it_and_keeps_listed_terms_together():
    picture(Path("x.png"))
    words = ["--method", "auto,er", "--prior", "tv,none", "--calibrate", "none,gains,background"]
    batch("x.png", "-o", OUT, *words, "--prior-weight", "0.01", "--max-passes", 3)
    rows = summary(OUT)
    settings = [pk.load(OUT / row["result"]).settings for row in rows]
    auto = [("auto", prior, terms) for prior in ("tv", "none") for terms in ("none", "gains,background")]
    assert [(each.method, each.prior, each.calibrate) for each in settings[:4]] == auto
    assert [(row["method"], row["prior"], row["calibrate"]) for row in rows] == [*auto, ("er", "", "")]


@pytest.mark.parametrize("where", [[], ["--scheduler", "never reached"]])
def test_maps_are_those_of_run_and_can_be_added_or_changed_without_solving_again(where):
    field = np.exp(1j * np.random.default_rng(0).random((16, 16)))
    OUT.mkdir()
    np.save(OUT / "x.npy", field)
    words = ["--map-quantity", "path", "--map-wavelength", "500 nm", "--map-remove", "nothing"]
    assert batch(OUT, "-o", OUT, "--map", "tif,csv", *words, *where) == 0
    result = OUT / summary(OUT)[0]["result"]
    path = tifffile.imread(written := result.with_name(result.stem + "-map.tif"))
    assert np.ptp(path - np.angle(field) * 500 / (2 * np.pi)) < 1e-3
    assert redone(OUT, "--map", "tif", "--map-quantity", "amplitude", *where) == []
    np.testing.assert_allclose(tifffile.imread(written), 1, atol=1e-5)
    assert len(summary(OUT)) == 1
    assert redone(OUT, "--max-passes", 1, *where) and not list(OUT.glob("*-map.*"))  # they would mislead


def test_a_map_that_cannot_be_made_does_not_cost_the_result():
    assert batch(picture(Path("x.png")), "-o", OUT, "--map", "tif", "--map-quantity", "path") == 1
    assert "wavelength" in summary(OUT)[0]["message"] and len(stamps(OUT)) == 1
    assert redone("x.png") == []


def test_unusable_files_fail_alone_and_litter_is_passed_over():
    good = picture(Path("in/good.PNG"))
    Path("in/cut.png").write_bytes(good.read_bytes()[:100])
    header = b"IHDR" + struct.pack(">IIBBBBB", 100_000, 100_000, 8, 0, 0, 0, 0)
    Path("in/huge.png").write_bytes(
        good.read_bytes()[:12] + header + struct.pack(">I", zlib.crc32(header)) + good.read_bytes()[33:]
    )
    tifffile.imwrite("in/stack.tif", np.random.default_rng(0).random((2, 16, 16)))
    for litter in ("Thumbs.db", ".DS_Store", "._good.png"):
        Path("in", litter).write_bytes(b"\0")
    assert batch("in", "in/Thumbs.db", "-o", OUT) == 1
    cut, good, huge, stack = summary(OUT)
    assert [row["status"] for row in (cut, good, huge, stack)] == ["failed", "done", "failed", "failed"]
    assert "cut.png" in cut["message"] and "100,000" in huge["message"].replace("100000", "100,000")
    assert "--select" in stack["message"]
    assert len(stamps(OUT)) == 1
    assert batch("in/stack.tif", "--select", 2, "-o", OUT) == 0
    np.testing.assert_array_equal(
        pk.load(OUT / summary(OUT)[0]["result"]).measurements.truth, tifffile.imread("in/stack.tif")[1]
    )


def test_only_what_has_changed_or_is_missing_is_redone():
    first, second, third = map(str, pictures(Path("in"), 3))
    assert len(redone("in")) == 3
    Path(first).touch()
    assert redone(third, Path(second).absolute(), first) == []
    before = Path(second).stat()
    picture(Path(second), seed=9)
    os.utime(second, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert redone("in") == [second]
    (OUT / summary(OUT)[0]["result"]).write_bytes(b"damaged")
    (OUT / summary(OUT)[2]["picture"]).unlink()
    assert redone("in") == [first, third]
    assert len(redone("in", "--tolerance", "1e-6")) == len(stamps(OUT)) == 3
    assert len(redone("in", "--tolerance", "1e-6", "--seed", "0,1")) == 3


def test_an_output_that_fails_a_checksum_is_redone():
    first, second, _ = map(str, pictures(Path("in"), 3))
    redone("in")
    result, cut = OUT / summary(OUT)[0]["result"], OUT / summary(OUT)[1]["picture"]
    assert redone("in") == []
    with h5py.File(result) as file:
        start = file["estimate"].id.get_chunk_info(0).byte_offset
    with result.open("r+b") as stream:
        stream.seek(start + 100)
        stream.write(bytes(8))
    os.truncate(cut, cut.stat().st_size - 30)
    assert redone("in") == [first, second]
    assert pk.load(result).success and Image.open(cut).load()


def test_a_folder_of_version_0_1_is_not_redone_until_a_setting_changes():
    shutil.copytree(Path(__file__).with_name("released"), ".", dirs_exist_ok=True)
    before, words = stamps(OUT), ["batch", "x.png", "bench.toml", "-o", "out", "--noise", "0.001"]
    assert main(words) == 0
    assert stamps(OUT) == before
    assert [row["verdict"] for row in summary(OUT)] == ["recovered down to the noise", "recovered"]
    main([*words, "--max-passes", "3"])
    assert not stamps(OUT).items() & before.items()


def test_inputs_and_results_can_move_together():
    pictures(Path("a/in"), 1)
    batch("a/in", "-o", "a/out")
    before = stamps(Path("a/out"))
    Path("a").rename("b")
    assert batch("b/in", "-o", "b/out") == 0
    assert stamps(Path("b/out")) == before


def test_inputs_of_one_name_never_collide_even_in_separate_batches():
    names = ["a/x.png", "b/x.png", "a/x.tif", "c/X.png", "c/" + "é" * 120 + ".png"]
    for seed, name in enumerate(names):
        picture(Path(name), seed)
    assert batch("a", "-o", OUT) == batch("b", "c", "-o", OUT) == 0
    assert len({name.casefold() for name in stamps(OUT)}) == 5
    assert redone(*names) == []
    for row in summary(OUT):
        np.testing.assert_allclose(
            pk.load(OUT / row["result"]).estimate, pk.load_image(row["input"]), atol=1e-6
        )


def test_outputs_beside_the_inputs_neither_replace_them_nor_become_inputs():
    source = picture(OUT / "x.png")
    content = source.read_bytes()
    assert len(redone(OUT)) == 1
    assert redone(OUT) == redone(*OUT.iterdir()) == redone(OUT / "*") == []
    assert len(summary(OUT)) == 1
    assert source.read_bytes() == content


def test_an_input_called_summary_csv_is_not_overwritten(capsys):
    OUT.mkdir()
    (OUT / "summary.csv").write_text("1,2\n3,4\n")
    assert batch(OUT, "-o", OUT) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert (OUT / "summary.csv").read_text() == "1,2\n3,4\n"


def test_an_experiment_is_one_job_and_is_redone_when_its_frames_change():
    bench = experiment(Path("bench"))
    assert batch("bench", "-o", OUT, "--patterns", "4,6") == 2
    assert redone("bench", picture(Path("x.png")), "--patterns", "4,6") == [str(bench), "x.png", "x.png"]
    row = summary(OUT)[0]
    assert (row["outcome"], row["patterns"], row["error"], row["psnr"]) == ("converged", "8", "", "")
    assert redone("bench") == []
    experiment(Path("bench"), seed=5)
    assert redone("bench") == [str(bench)]


def test_a_folder_gives_its_scans_whether_they_describe_themselves_or_have_an_experiment_file():
    data = pk.simulate(pk.load_image("sample:cells", shrink=4), 36, mask="probe")
    frames = np.fft.fftshift(data.intensities, axes=(1, 2))
    Path("in").mkdir()
    np.savez("in/parts.npz", frames=frames, positions=data.positions)
    keys = 'frames = "parts.npz:frames"\npositions = "parts.npz:positions"\nmask_kind = "scan"\n'
    Path("in/bench.toml").write_text(keys)
    with h5py.File("in/scan.hdf5", "w") as file:  # as PtyLab writes it
        file["ptychogram"], file["encoder"] = frames, data.positions * 1e-6
        file["wavelength"], file["dxd"], file["zo"] = 1e-9, 1e-5, frames.shape[1] * 1e-2
    assert [Path(name).name for name in redone("in", "--max-passes", 2)] == ["bench.toml", "scan.hdf5"]
    for row in summary(OUT):
        assert pk.load(OUT / row["result"]).mask.shape[1:] == frames.shape[1:] and row["patterns"] == "36"
    assert redone("in", "--max-passes", 2) == []


def test_psnr_is_over_all_colours_and_the_pixels_that_are_lit():
    np.save("x.npy", truth := np.random.default_rng(0).random((16, 16, 3)) * [1, 0.3, 0])
    batch("x.npy", "-o", OUT, "--mask", "complementary", "--patterns", 1, "--noise", 0.01, "--max-passes", 5)
    result = pk.load(OUT / summary(OUT)[0]["result"])
    rms = np.sqrt(np.mean(abs(result.estimate - truth)[result.known] ** 2))
    assert not result.known.all()
    assert float(summary(OUT)[0]["psnr"]) == pytest.approx(20 * np.log10(truth.max() / rms))


def test_results_are_kept_out_of_a_folder_of_frames(capsys):
    pictures(Path("frames"), 2)
    Path("bench.toml").write_text('frames = "frames"\n')
    assert batch("bench.toml", "-o", "frames") == 2
    assert "choose another folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nowhere"], "does not exist"),
        (["empty"], "no images"),
        (["sample:nothing"], "no sample"),
        (["in", "--workers", "0"], "--workers"),
        (["in", "--scheduler", " "], "--scheduler"),
        (["in", "--shrink", "0"], "shrink"),
        (["in", "--map", "doc"], ".tif"),
        (["in", "--map-quantity", "phase"], "--map tif"),
        (["in", "--map", "tif", "--map-reference", "absent.h5"], "absent.h5"),
        (["in", "--patterns", "4,x"], "--patterns"),
        (["in", "--noise", "0,01"], "decimal"),
        (["in", "-o", "in/0.png"], "a file"),
        (
            ["in", "--seed", ",".join(map(str, range(400))), "--patterns", ",".join(map(str, range(1, 400)))],
            "at most",
        ),
    ],
)
def test_bad_input_exits_with_2_and_one_line(capsys, words, cause):
    pictures(Path("in"), 1)
    Path("empty").mkdir()
    assert batch("-o", OUT, *words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not OUT.exists()


def failing_with(code):
    def fail(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_read_only_folder_is_refused_before_any_work(monkeypatch, capsys):
    pictures(Path("in"), 1)
    monkeypatch.setattr(Path, "touch", failing_with(errno.EROFS))
    assert batch("in", "-o", OUT) == 2
    assert "read-only" in capsys.readouterr().err


def test_a_full_disk_is_said_plainly_and_ends_the_batch(monkeypatch, capsys):
    pictures(Path("in"), 5)
    with monkeypatch.context() as patch:
        patch.setattr("pkviewer.results.storage._write", failing_with(errno.ENOSPC))
        assert batch("in", "-o", OUT) == 1
    assert "the disk is full" in capsys.readouterr().err.splitlines()[-1]
    assert [row["status"] for row in summary(OUT)] == ["failed"] * 3 + ["cancelled"] * 2
    assert {path.name for path in OUT.iterdir()} == {"summary.csv", "report.html"}
    assert batch("in", "-o", OUT) == 0


def test_two_batches_cannot_share_a_folder_even_of_two_users(capsys, monkeypatch):
    pictures(Path("in"), 1)
    with claimed(OUT):
        monkeypatch.setenv("PKVIEWER_HOME", "another user's home")
        assert [path.stat().st_mode & 0o666 for path in OUT.iterdir()] == [0o666]
        assert batch("in", "-o", OUT) == 2
    assert "Another batch" in capsys.readouterr().err
    assert batch("in", "-o", OUT) == 0


def test_a_summary_that_is_open_in_excel_is_written_beside_itself(monkeypatch, capsys):
    pictures(OUT, 1)
    replace = os.replace

    def refusing(source, target):
        (failing_with(errno.EACCES) if Path(target).name == "summary.csv" else replace)(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing)
        patch.setattr("time.sleep", lambda seconds: None)
        assert batch(OUT, "-o", OUT) == 0
    assert "see summary.newer.csv" in capsys.readouterr().err
    assert "recovered" in (OUT / "summary.newer.csv").read_text()
    assert redone(OUT) == [] and len(summary(OUT)) == 1


def test_a_worker_on_another_system_gets_no_path_of_this_one(monkeypatch):
    class Foreign(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("pathlib")
            return super().find_class(module, name)

    def run_abroad(function, tasks, **options):
        def abroad(order):
            order = Foreign(io.BytesIO(pickle.dumps(order))).load()
            # What is no separator there is part of the name.
            object.__setattr__(order.job.request, "name", order.job.request.name.replace("/", "\\"))
            return function(order)

        return run_tasks_here(abroad, tasks)

    inputs = picture(Path("in/x.png")), experiment(Path("bench"))
    monkeypatch.setattr(running, "run_tasks", run_abroad)
    assert batch(*inputs, "-o", OUT, "--scheduler", "never reached") == 0
    assert [pk.load(OUT / row["result"]).source for row in summary(OUT)] == ["x.png", "bench.toml"]
    assert redone(*inputs) == []


def test_ctrl_c_keeps_the_finished_jobs_and_writes_the_table(monkeypatch):
    pictures(Path("in"), 3)
    solve = work.solve_here
    with monkeypatch.context() as patch:
        patch.setattr(work, "solve_here", lambda order: (signal.raise_signal(signal.SIGINT), solve(order))[1])
        assert batch("in", "-o", OUT) == 1
    assert [row["status"] for row in summary(OUT)] == ["done", "cancelled", "cancelled"]
    assert len(redone("in")) == 2


@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_disk_space_is_foreseen(noise):
    picture(Path("x.png"), side=128)
    recipes = sweep({"noise": noise}, {"method": "kaczmarz", "max_passes": 2}, {})
    plan = complete(planning(Batch(("x.png",), OUT, recipes)))
    assert not OUT.exists()
    list(running.BatchRun(plan).steps())
    assert plan.disk == pytest.approx(sum(path.stat().st_size for path in OUT.iterdir()), rel=0.3)


def test_too_little_disk_space_is_said_before_starting(monkeypatch):
    picture(Path("x.png"))
    monkeypatch.setattr(shutil, "disk_usage", lambda place: shutil._ntuple_diskusage(0, 0, 1000))
    assert (
        "but only 1 kB is free" in complete(planning(Batch(("x.png",), OUT, sweep({}, {}, {})))).description
    )


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
def test_names_stay_text_and_the_report_needs_no_other_file():
    names = ["=1+1.png", "<u>x.png", 'café "&amp;" #1.png']
    for name in names:
        picture(Path(name))
    Path("<u>bad.png").write_bytes(b"\0")
    batch(*names, "<u>bad.png", "-o", OUT)
    assert [row["input"] for row in summary(OUT)][:3] == ["'=1+1.png", *names[1:]]
    page = Page(OUT / "report.html")
    kinds = [tag for tag, _ in page.tags]
    assert all(name in page.text for name in names) and not {"u", "script"} & set(kinds)
    assert (kinds.count("img"), kinds.count("polyline")) == (6, 6)
    assert all(values["src"].startswith("data:") for _, values in page.tags if "src" in values)
