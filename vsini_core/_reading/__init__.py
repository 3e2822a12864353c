"""Reading v sin i, with its errors and limits, from published tables."""

from .catalog import Catalog
from .reader import read_catalog

__all__ = ["Catalog", "read_catalog"]
