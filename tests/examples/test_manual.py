"""The examples and the manual's snippets run, and its links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pkviewer as pk
from pkviewer.cli.main import main
from pkviewer.optics.settings import SimulationSettings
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


@pytest.mark.parametrize("snippet", blocks("README.md", "python") + blocks("docs/python.md", "python"))
def test_a_python_snippet_recovers_its_object(snippet):
    names = {}
    exec(snippet, names)
    assert (names.get("result") or names["progress"].result).verified


def test_the_commands_for_one_photograph_succeed():
    lines = "".join(blocks("README.md", "") + blocks("docs/window.md", "")).splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if "photo.jpg" in line]
    assert len(commands) >= 3 and [main(words) for words in commands] == [0] * len(commands)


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
