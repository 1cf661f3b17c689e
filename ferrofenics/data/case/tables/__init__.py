"""Tables of numbers, as instruments and spreadsheets save them."""

from ferrofenics.data.case.tables.table import Advice, Block, Series, Table

__all__ = ["Advice", "Block", "Series", "Table"]
