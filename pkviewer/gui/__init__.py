"""The window. This is the only package that imports Qt."""

import PySide6.QtWidgets  # noqa: F401  (pyqtgraph uses whichever binding is loaded first)
