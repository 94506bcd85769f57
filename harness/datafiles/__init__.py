"""A user's file in, Output out.

source -> delimited, workbook or arrays -> Grid of cells -> Table of columns -> reading -> Output
"""

from harness.datafiles.notices import DataNotice
from harness.datafiles.reading import read_output

__all__ = ["DataNotice", "read_output"]
