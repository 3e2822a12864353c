"""This package reads v sin i, with its errors and limits, from published tables."""

from .catalog import Catalog
from .notes import Caution
from .reader import read_catalog

__all__ = ["Catalog", "Caution", "read_catalog"]
