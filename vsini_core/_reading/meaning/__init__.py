"""This package turns a table into stars: it decides which columns and which rows to use."""
