"""pyproject.toml against the source."""

import ast
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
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


@pytest.mark.parametrize(
    ("python", "system", "machine", "version", "has_wheel"),
    [
        ("3.11", "linux", "x86_64", "#45-Ubuntu SMP", True),
        ("3.14", "linux", "aarch64", "#1 SMP", True),
        ("3.15", "linux", "x86_64", "#1 SMP", False),
        ("3.12", "linux", "ppc64le", "#1 SMP", False),
        ("3.13", "win32", "AMD64", "10.0.22631", True),
        ("3.13", "win32", "ARM64", "10.0.22631", False),
        ("3.12", "darwin", "arm64", "Darwin Kernel Version 22.6.0: root:xnu", False),
        ("3.12", "darwin", "arm64", "Darwin Kernel Version 23.1.0: root:xnu", True),
        ("3.12", "darwin", "x86_64", "Darwin Kernel Version 21.6.0: root:xnu", True),
        ("3.14", "darwin", "x86_64", "Darwin Kernel Version 21.6.0: root:xnu", False),
        ("3.14", "darwin", "x86_64", "Darwin Kernel Version 22.6.0: root:xnu", True),
    ],
)
def test_pyfftw_is_required_only_where_it_has_a_wheel(python, system, machine, version, has_wheel):
    (requirement,) = [each for each in map(Requirement, PROJECT["dependencies"]) if each.name == "pyFFTW"]
    computer = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    assert requirement.marker.evaluate(computer | {"platform_version": version}) == has_wheel
