"""A user's file in, Output out.

source -> text or a dialect -> Grid of cells -> DataTable of columns -> roles -> Output
"""

from harness.datafiles.reading import read_output
from harness.datafiles.source import DataNotice

__all__ = ["DataNotice", "read_output"]
