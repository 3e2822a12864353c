"""The compiled kernels. Their sources are in ``src/``."""

import os
import sys

# A program started in a source checkout imports the checkout's package, which holds no compiled
# modules. It takes them from the installed copy.
if os.path.exists(os.path.join(os.path.dirname(__file__), "..", "..", "meson.build")):
    __path__.extend(os.path.join(entry, "vsini_core", "_native") for entry in sys.path)
