"""This package interprets the text of cells, headings and units."""
