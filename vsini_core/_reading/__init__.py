"""Reading v sin i, with its errors and limits, from published tables."""

from vsini_core._reading.catalog import Catalog
from vsini_core._reading.reader import read_catalog

__all__ = ["Catalog", "read_catalog"]
