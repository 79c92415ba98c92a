"""pyproject.toml against the source."""

import ast
import sys
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

CHECKOUT = Path(__file__).parents[2]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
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


def names(requirements):
    return {canonicalize_name(Requirement(line).name) for line in requirements}


def test_the_dependencies_are_the_libraries_that_the_source_imports():
    required = names(PROJECT["dependencies"])
    declared = required | names(EXTRAS["cluster"] + EXTRAS["formats"])
    providers = metadata.packages_distributions()
    used = {name: set(map(canonicalize_name, providers.get(name, [name]))) for name in imported_libraries()}
    assert [name for name, candidates in used.items() if not candidates & declared] == []
    # An extra's library may be a plugin, which another library loads.
    assert required - set().union(*used.values()) == set()
