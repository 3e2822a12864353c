"""This package turns the bytes of a file into tables, with one module for each format."""
