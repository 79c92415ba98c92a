"""Build a folder that runs pkviewer on a machine without Python.

It is built in a fresh environment of its own, so that nothing else installed here finds its way in.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default=CHECKOUT / "dist", help="where pkviewer/ goes (default: dist)"
    )
    folder = parser.parse_args().folder.resolve()
    bundle = folder / "pkviewer"
    # PyInstaller deletes whatever has the bundle's name, which could well be a checkout.
    if bundle.exists() and not (bundle / "_internal").is_dir():
        parser.error(f"{bundle} exists and is not an earlier bundle; choose another folder.")
    try:
        with tempfile.TemporaryDirectory(prefix="pkviewer-bundle-") as scratch:
            build(folder, Path(scratch))
    except subprocess.CalledProcessError:
        print("The bundle could not be built, for the reason above.", file=sys.stderr)
        return 1
    print(f"The bundle is {bundle}")
    return 0


def build(folder: Path, scratch: Path) -> None:
    def run(*command: str | Path) -> None:
        subprocess.run(command, cwd=scratch, check=True)

    python = scratch / "environment" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    run(sys.executable, "-m", "venv", "environment")
    run(python, "-m", "pip", "install", "--quiet", "build")
    # By way of a source archive: a wheel built in place takes in what an earlier build left behind.
    run(python, "-m", "build", "--outdir", "wheel", CHECKOUT)
    (wheel,) = scratch.glob("wheel/*.whl")
    run(python, "-m", "pip", "install", "--no-compile", f"{wheel}[bundle]")
    spec = CHECKOUT / "packaging" / "pkviewer.spec"
    run(python, "-m", "PyInstaller", "--noconfirm", "--distpath", folder, spec)


if __name__ == "__main__":
    sys.exit(main())
