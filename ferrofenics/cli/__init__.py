"""The command line."""

from ferrofenics.cli.entry import main

__all__ = ["main"]
