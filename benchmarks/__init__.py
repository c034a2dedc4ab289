"""Speed, memory and quality, measured side by side in one run: `make bench`."""

import os

# Set before NumPy loads: on problems this small, BLAS threads only slow SciPy's solvers down.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
