"""Formats that are known but not read, each with the way to convert it."""

import re

from harness.datafiles.source import Source

_TO_CSV = ".to_csv('out.csv', index=False)"
HDF5_CURE = (
    "Save the arrays with h5py and numpy.savez, one for each measure. For emcee: "
    "numpy.save('out.npy', emcee.backends.HDFBackend(FILE).get_chain().swapaxes(0, 1))"
)
# How each starts, its name, and the cure.
_FORMATS = (
    (rb"(?i)\s*<(!doctype html|html|table)", "HTML", f"Convert it with pandas.read_html(FILE)[0]{_TO_CSV}"),
    (
        rb"<stata_dta>|[q-s][\x01\x02]\x01\0",
        "a Stata file",
        f"Convert it with pandas.read_stata(FILE){_TO_CSV}",
    ),
    (rb"(?s).{257}ustar", "a tar archive", "Unpack it with tar -xf."),
    (
        rb"(?s)\s*<(\?xml|!|[A-Za-z].*(</|/>))",
        "XML",
        f"Convert it with pandas.read_xml(FILE, parser='etree'){_TO_CSV}",
    ),
    (
        rb"(?s).*(\bAmber +\d+ +(SANDER|PMEMD)|\n NSTEP = +\d+ +TIME\(PS\))",
        "AMBER's mdout",
        "Write its energies as a table, with cpptraj's readdata and writedata.",
    ),
    (
        rb"\s*\[[-+\d.eE,\[\] ]+\s*\Z",
        "a JSON list",
        "Convert it with numpy.save('out.npy', json.load(open(FILE)))",
    ),
    (rb"SQLite format 3", "an SQLite database", "Export a table: sqlite3 -header -csv FILE 'select ...'"),
    (rb"(ARROW1|FEA1)\0", "an Arrow or Feather file", f"Convert it with pandas.read_feather(FILE){_TO_CSV}"),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", "Load it in MATLAB, and save a table with writematrix."),
    (rb"RD[XA][23]\n|X\n\0\0\0[\2\3]", "R's data file", "Load it in R, and save a table with write.csv."),
    (rb"\x80[\2-\5]", "a Python pickle", "Load it in Python, and save the numbers with numpy.save."),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "Unpack it with unzstd."),
)


def unsupported_format(source: Source) -> tuple[str, str] | None:
    """Its name and the cure."""
    start = source.opening(1 << 14).removeprefix(b"\xef\xbb\xbf")
    return next(((name, cure) for pattern, name, cure in _FORMATS if re.match(pattern, start)), None)
