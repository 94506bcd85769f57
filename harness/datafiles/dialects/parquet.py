"""Apache Parquet."""

from collections.abc import Iterator

import pyarrow as pa

from harness.datafiles.grid import BLOCK_ROWS, Block, Grid, as_numbers_or_text
from harness.datafiles.source import Source


def recognises(start: bytes) -> bool:
    return start.startswith(b"PAR1\x15")


def read(source: Source) -> Grid:
    from pyarrow import parquet

    def damaged(error: Exception) -> Exception:
        return source.error(f"the Parquet file is damaged ({error}). Write it again.")

    def blocks() -> Iterator[Block]:
        first_row = 1
        try:
            for batch in file.iter_batches(BLOCK_ROWS):
                batch.validate(full=True)
                yield Block(
                    [as_numbers_or_text(each) for each in batch.columns],
                    range(first_row, first_row + len(batch)),
                )
                first_row += len(batch)
        except pa.ArrowException as error:
            raise damaged(error) from None

    try:
        file = parquet.ParquetFile(source.stream, pre_buffer=False)
        names = file.schema_arrow.names
    except (pa.ArrowException, UnicodeError) as error:
        raise damaged(error) from None
    return Grid(names, blocks(), source.format.decimal, typed=True)
