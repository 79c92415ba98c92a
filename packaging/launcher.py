"""What the bundle's executables run."""

import os
import sys

from pkviewer.cli.main import main


def restore_library_path() -> None:
    """Keep the bundle's libraries from the browser and the file manager, which need the system's own.

    This process has read the path already. Workers are told to start afresh, and so set it again.
    """
    os.environ.pop("LD_LIBRARY_PATH", None)
    if original := os.environ.pop("LD_LIBRARY_PATH_ORIG", None):
        os.environ["LD_LIBRARY_PATH"] = original
    os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"


if __name__ == "__main__":
    if sys.platform == "linux":
        restore_library_path()
    sys.exit(main())
