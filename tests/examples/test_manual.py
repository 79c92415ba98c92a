"""The examples and the manual's snippets run, and its links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import pkviewer as pk
from pkviewer.cli.main import main
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.terms.table import TERMS
from pkviewer.solvers.settings import SolverSettings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    fenced = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"))
    return [text for name, text in fenced if name == language]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["example"])
    Image.fromarray(np.random.default_rng(0).integers(256, size=(24, 32, 3), dtype=np.uint8)).save(
        "photo.jpg"
    )


@pytest.mark.parametrize(
    "snippet",
    [
        pytest.param(snippet, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, snippet in enumerate(blocks(page, "python"))
        if "import pkviewer" in snippet
    ],
)
def test_a_python_snippet_recovers_its_object(snippet):
    names = {}
    exec(snippet, names)
    assert names["result"].verified


@pytest.mark.parametrize(
    "page", ["README.md", "docs/window.md", "docs/compare.md", "docs/methods.md", "docs/results.md"]
)
def test_a_pages_commands_succeed(page):
    lines = [line for line in "".join(blocks(page, "")).splitlines() if line.startswith("pkviewer ")]
    assert lines and [main(shlex.split(line, comments=True)[1:]) for line in lines] == [0] * len(lines)


def test_the_hologram_pages_commands_give_true_heights(monkeypatch):
    (commands,) = blocks("docs/measured-data.md", "")
    for program, *words in map(shlex.split, commands.splitlines()):
        if program == "python":
            monkeypatch.setattr("sys.argv", words)
            runpy.run_path(str(ROOT / words[0]), run_name="__main__")
        else:
            assert main(words) == 0
    path = np.angle(np.load("hologram/truth.npy")) * 532 / (2 * np.pi)
    assert np.std(tifffile.imread("path.tif") - path) < 0.02 * path.max()
    assert blocks("docs/measured-data.md", "toml") == [Path("planes/planes.toml").read_text("utf-8")]


def test_the_series_pages_experiment_file_is_read():
    frames = np.random.default_rng(0).poisson(1000, (12, 16, 16)).astype(np.uint16)
    Path("frames").mkdir()
    for index, frame in enumerate(frames[4:]):
        tifffile.imwrite(f"frames/{index}.tif", frame)
    tifffile.imwrite("empty.tif", frames[:4], photometric="minisblack")
    Path("lapse.toml").write_text(*blocks("docs/series.md", "toml"), encoding="utf-8")
    assert [data.intensities.shape for data in pk.load_series("lapse.toml")] == [(4, 16, 16)] * 2


def test_the_ptychography_pages_experiment_file_is_read():
    tifffile.imwrite("frames.tif", np.random.default_rng(0).poisson(1000, (9, 32, 32)).astype(np.uint16))
    Path("leds.toml").write_text(*blocks("docs/scans.md", "toml"), encoding="utf-8")
    assert isinstance(pk.load_measurements("leds.toml").optics, pk.LedMicroscope)


def test_a_result_is_read_without_pkviewer():
    result = pk.reconstruct(pk.simulate(pk.load_image("photo.jpg")))
    pk.save("run.h5", result)
    names = {}
    exec(*blocks("docs/results.md", "python"), names)
    assert names["record"]["verified"] and np.array_equal(names["estimate"], result.estimate)


def test_auto_needs_fewer_patterns_than_kaczmarz_in_the_example(capsys):
    runpy.run_path(str(ROOT / "examples/fewest_patterns.py"))
    printed = capsys.readouterr().out
    assert "L = 3, kaczmarz: not recovered" in printed and "L = 3, auto: recovered" in printed


def test_the_near_field_example_finds_the_phase():
    runpy.run_path(str(ROOT / "examples/near_field.py"))
    difference = np.exp(1j * (np.load("phase.npy") - np.angle(pk.load_image("sample:cells", shrink=2))))
    assert abs(difference.mean()) > 0.99


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_api_page_names_all_that_is_public():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    settings = [name for group in (SimulationSettings, SolverSettings) for name, _ in group.specs()]
    assert [name for name in [*pk.__all__, *settings] if not re.search(rf"\b{name}\b", page)] == []
    assert all(getattr(pk, name) for name in pk.__all__)


@pytest.mark.parametrize("page", ["docs/methods.md", "docs/python.md"])
def test_every_term_of_a_calibration_is_described(page):
    text = (ROOT / page).read_text(encoding="utf-8").partition("# Calibration")[2]
    assert [term for term in TERMS if f"`{term}`" not in text] == []


def test_the_series_example_weighs_its_cell(capsys):
    runpy.run_path(str(ROOT / "examples/growing_cells.py"))
    masses = [float(mass) for mass in re.findall(r"([\d.]+) pg", capsys.readouterr().out)]
    assert masses == pytest.approx([0.4 * radius**2 * 0.532 / 2 / 0.18 for radius in (9, 10, 11)], rel=0.07)
