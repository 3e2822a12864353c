"""Optional dependencies, imported on use."""

import importlib
from typing import Any

_EXTRA_OF_PACKAGE = {
    "astropy": "tables",
    "distributed": "dask",
    "h5py": "hdf5",
    "matplotlib": "plot",
    "openpyxl": "xlsx",
    "pandas": "parquet",
    "pyarrow": "parquet",
    "tqdm": "cli",
    "yaml": "tables",
}


def require(module: str, purpose: str) -> Any:
    """Import an optional module, or raise an ImportError that names the extra to install."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        extra = _EXTRA_OF_PACKAGE[package]
        raise ImportError(
            f"{purpose} needs {package}: install the extra vsini-core[{extra}]"
        ) from error
