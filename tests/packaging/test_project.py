"""pyproject.toml against the source."""

import ast
import sys
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

CHECKOUT = Path(__file__).parents[2]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))
SOURCES = list((CHECKOUT / "pkviewer").rglob("*.py"))


def imported_libraries():
    names = set()
    for source in SOURCES:
        for node in ast.walk(ast.parse(source.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"pkviewer"}


def test_every_subpackage_is_listed_for_the_wheel():
    setuptools = PROJECT["tool"]["setuptools"]
    in_the_tree = {".".join(source.parent.relative_to(CHECKOUT).parts) for source in SOURCES}
    assert set(setuptools["packages"]) == in_the_tree | set(setuptools["package-dir"])


def test_the_dependencies_are_the_libraries_that_the_source_imports():
    lines = [*PROJECT["project"]["dependencies"], *PROJECT["project"]["optional-dependencies"]["cluster"]]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    providers = metadata.packages_distributions()
    used = {name: set(map(canonicalize_name, providers.get(name, [name]))) for name in imported_libraries()}
    assert [name for name, candidates in used.items() if not candidates & declared] == []
    assert declared - set().union(*used.values()) == set()
