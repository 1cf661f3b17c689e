"""Tables of numbers, as instruments and spreadsheets save them."""

from ferrofenics.case.tables.table import Block, Series, Table

__all__ = ["Block", "Series", "Table"]
