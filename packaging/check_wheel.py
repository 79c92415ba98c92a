"""Build the wheel, install it outside the checkout, and use it there.

Run this with the checkout's own Python. The new environment borrows that one's libraries, to save installing
them again, but not its pkviewer: that is linked by a .pth file, and those in a borrowed folder are not read.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="pkviewer-wheel-") as name:
        scratch = Path(name)
        variables = os.environ | {"PKVIEWER_HOME": str(scratch / "home"), "QT_QPA_PLATFORM": "offscreen"}
        variables.pop("PYTHONPATH", None)

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=scratch, env=variables, check=True, timeout=300)

        environment = scratch / "environment"
        venv.create(environment, symlinks=os.name != "nt")
        places = sysconfig.get_paths("venv", {"base": environment, "platbase": environment})
        python = Path(places["scripts"], "python.exe" if os.name == "nt" else "python")

        run(sys.executable, "-m", "build", "--quiet", "--outdir", scratch, CHECKOUT)
        (wheel,) = scratch.glob("*.whl")
        run(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps", wheel)
        Path(places["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))

        run(Path(places["scripts"], "pkviewer"), "demo", "--terminal")
        run(python, "-I", CHECKOUT / "packaging" / "check_installed.py")
    print(f"{wheel.name} works.")


if __name__ == "__main__":
    main()
