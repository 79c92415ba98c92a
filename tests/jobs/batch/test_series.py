"""A time series as a batch: its files, its accuracy, resuming and following."""

import contextlib
import csv
import time

import numpy as np
import pytest
import tifffile
from PIL import Image

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.jobs.batch import following, running, series
from pkviewer.jobs.batch.job import State
from pkviewer.jobs.batch.plan import planning
from pkviewer.jobs.batch.running import BatchRun
from pkviewer.jobs.batch.settings import Batch, sweep
from pkviewer.results.series import open_series
from tests.jobs.batch.scenes import run_tasks_here
from tests.moving_cells import HOLOGRAM, PLANES, Culture

QUICK = {"method": "er", "max_passes": 3}


@pytest.fixture
def in_this_process(monkeypatch):
    for module in (running, series):
        monkeypatch.setattr(module, "run_tasks", run_tasks_here)


def plan_of(path, folder, solver=QUICK, **settings):
    return complete(planning(Batch((str(path),), folder, sweep({}, solver, {}), **settings)))


def run(path, folder, solver=QUICK):
    batch = BatchRun(plan_of(path, folder, solver), 1)
    for _ in batch.steps():
        pass
    return batch.progress()


def table(path):
    with path.open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def test_a_series_gives_one_stack_table_and_movie_and_a_bad_point_is_marked(tmp_path, in_this_process):
    culture, out = Culture(side=64, points=5), tmp_path / "out"
    path = culture.write(tmp_path)
    (tmp_path / "frames/t0002.tif").write_bytes(b"II*\0")  # the first choice for the setup
    progress = run(path, out, solver={})
    assert [row.state is State.DONE for row in progress.rows] == [True, True, False, True, True]
    setup = pk.load(next(out.glob("setup/*.h5")))
    for figures in (row.figures for row in progress.rows if row.figures):
        assert figures.prior_weight == setup.prior_weight and figures.estimated_error >= setup.estimated_error

    rows = table(out / "lapse-objects.csv")
    assert [(row["index"], float(row["time_s"]), row["track"]) for row in rows] == [
        (str(index), 30 * index, "1") for index in (0, 1, 3, 4)
    ]
    truth = np.array([culture.truth(index)[0] for index in (0, 1, 3, 4)])
    y, x, mass = (np.array([float(row[name]) for row in rows]) for name in ("y_um", "x_um", "dry_mass_pg"))
    assert np.allclose([y, x], truth.T[:2], atol=0.5)
    assert mass == pytest.approx(truth[:, 2], rel=0.07) and mass.std() < 0.02 * mass.mean()
    assert ["t0002.tif" in row["problem"] for row in table(out / "lapse-region.csv")] == [0, 0, 1, 0, 0]
    assert table(out / "summary.csv")[4]["map_unit"] == "nm"

    with tifffile.TiffFile(out / "lapse.ome.tif") as file:
        pixels, maps = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"], file.asarray()
        assert (file.series[0].axes, pixels["PhysicalSizeX"], pixels["TimeIncrement"]) == ("TYX", 1, 30)
    assert maps.shape == (5, 64, 64) and np.isnan(maps[2]).all()
    alone = pk.make_map(pk.load(out / f"{progress.rows[3].job.name}.h5"), quantity="path")
    assert np.allclose(maps[3], alone.values, atol=1e-4)
    reopened = open_series(out / "lapse.ome.tif")
    assert (
        np.array_equal(reopened.map(4).values, maps[4])
        and reopened.objects().dry_mass_pg.tolist() == mass.tolist()
    )
    with Image.open(out / "lapse.gif") as movie:
        movie.seek(4)
        picture = np.array(movie.convert("L"))
        assert movie.n_frames == 5 and picture[round(4 * y[-1]), round(4 * x[-1])] > picture[0, 0] + 100


def test_single_holograms_give_dry_mass_and_one_of_noise_is_marked(tmp_path, in_this_process):
    culture, out = Culture(side=64, points=3), tmp_path / "out"
    path = culture.write(tmp_path, HOLOGRAM)
    tifffile.imwrite(
        tmp_path / "frames/t0002.tif", culture.rng.integers(4000, size=(64, 64), dtype=np.uint16)
    )
    run(path, out, {"constraint": "transparent"})
    masses = [float(row["dry_mass_pg"]) for row in table(out / "lapse-objects.csv")]
    assert masses == pytest.approx([culture.truth(0)[0, 2]] * 2, rel=0.12)
    assert [bool(row["problem"]) for row in table(out / "lapse-region.csv")] == [False, False, True]


def test_a_series_that_has_grown_resumes_with_the_same_setup(tmp_path, in_this_process):
    culture, out = Culture(side=64, points=4), tmp_path / "out"
    path = culture.write(tmp_path, count=3)
    path.write_text(path.read_text().replace("empty.tif", "median"))
    out.mkdir()
    (out / "lapse.gif").write_bytes(b"the user's own")
    (stack,) = (progress := run(path, out)).stacks
    assert progress.tally == "3 not converged (not verified)"
    before = tifffile.imread(stack)
    assert open_series(stack).model.notes[0].endswith('verdict is "did not converge; not checked"')
    with contextlib.closing(BatchRun(plan_of(path, out)).steps()) as steps:
        next(steps), next(steps)  # stopped after one map
    assert np.array_equal(tifffile.imread(stack), before, equal_nan=True)
    for index in (0, 3):
        culture.photograph(tmp_path, index, PLANES)
    assert [row.state is State.DONE for row in plan_of(path, out).rows] == [False, True, True, False]
    assert run(path, out).stacks == (stack,) and np.array_equal(tifffile.imread(stack)[1:3], before[1:])
    assert (out / "lapse.gif").read_bytes() == b"the user's own"
    path.write_text(path.read_text().replace("532 nm", "633 nm"))
    assert {row.state for row in plan_of(path, out).rows} == {State.WAITING}


def test_following_waits_for_frames_and_for_a_half_written_file(tmp_path, in_this_process, monkeypatch):
    monkeypatch.setattr(following, "_SETTLING_SECONDS", 0.02)
    monkeypatch.setattr(following, "_PAUSE_SECONDS", 0.01)
    culture, out, newest = Culture(side=64, points=3), tmp_path / "out", tmp_path / "frames/t0002.tif"
    batch = BatchRun(plan_of(culture.write(tmp_path, count=0), out, follow=True))

    def states_after(steps, count):
        """Once so many points have ended, and the folder has been looked at some more."""
        deadline = time.monotonic() + 60
        while batch.progress().ended < count and time.monotonic() < deadline:
            next(steps)
        deadline = time.monotonic() + 0.3
        while time.monotonic() < deadline:
            next(steps)
        return [row.state for row in batch.progress().rows]

    with contextlib.closing(batch.steps()) as steps:
        assert states_after(steps, 0) == [] and "Waiting" in batch.progress().notes[0]
        for index in range(3):
            culture.photograph(tmp_path, index, PLANES)
        whole = newest.read_bytes()
        newest.write_bytes(whole[: len(whole) // 2])
        assert states_after(steps, 2) == [State.DONE] * 2
        newest.write_bytes(whole)
        assert states_after(steps, 3) == [State.DONE] * 3
    assert np.isfinite(tifffile.imread(out / "lapse.ome.tif")).any(axis=(1, 2)).tolist() == [True] * 3
    with pytest.raises(pk.InputError, match="one time series"):
        plan_of("sample:cells", out, follow=True)
