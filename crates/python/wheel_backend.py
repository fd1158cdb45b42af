"""maturin's build backend, with the wheel tagged for the C library that it needs.

Left to itself, that backend gives the plain `linux` tag, with which pip installs a wheel anywhere.
"""

import os

from maturin import *  # noqa: F403

# With no value, it is the oldest manylinux that fits.
os.environ.setdefault("MATURIN_PEP517_ARGS", "--compatibility")
