"""Recognise a file's format from its first bytes and its extension."""

import re

PARQUET, STATA, R_DATA, TEXT = "Parquet", "Stata", "R data", "text"
XLSX, XLS, ODS = "an Excel workbook", "an Excel 97 workbook", "an OpenDocument spreadsheet"
START_BYTES = 4096

_READ_EXTENSIONS = {".parquet": PARQUET, ".pq": PARQUET, ".dta": STATA}
_READ_EXTENSIONS |= dict.fromkeys((".rds", ".rda", ".rdata"), R_DATA)
_READ_STARTS = (
    (rb"PAR1\x15", PARQUET),
    (rb"<stata_dta>", STATA),
    (rb"RD[XAB][23]\n|X\n\0\0\0", R_DATA),
    (rb"\xd0\xcf\x11\xe0", XLS),
    (rb"PK\x03\x04.*opendocument\.spreadsheet", ODS),
    (rb"PK\x03\x04", XLSX),
)
# The name of each format that is not read, how it starts, and its extensions.
_UNREAD = (
    ("a MATLAB file", rb"MATLAB \d\.\d MAT", ".mat"),
    ("an SPSS file", rb"\$FL[23]@", ".sav .zsav"),
    ("a SAS file", rb"HEADER RECORD\*{7}", ".sas7bdat .xpt"),
    ("a dBase table", None, ".dbf"),
    ("an ArcGIS spatial weights file", None, ".swm"),
    ("a Stata weights file", None, ".spmat .stswm"),
    ("a Lotus 1-2-3 worksheet", None, ".wk1 .wk3 .wk4 .wks"),
    ("an Excel binary workbook", None, ".xlsb"),
    ("an Apple Numbers file", None, ".numbers"),
    ("a Word document", None, ".doc .docx .odt"),
    ("an EViews workfile", None, ".wf1"),
    ("a part of a shapefile", None, ".shp .shx"),
    ("a NumPy file", rb"\x93NUMPY", ".npy .npz"),
    ("a Python pickle", rb"\x80[\x02-\x05]", ".pkl .pickle"),
    ("a Feather file", rb"ARROW1\0|FEA1\0", ".feather .arrow"),
    ("an HDF5 or NetCDF file", rb"\x89HDF|CDF[\x01\x02]", ".h5 .hdf5 .nc .jld2"),
    ("an fst or qs file", None, ".fst .qs"),
    ("a database", rb"SQLite format 3", ".sqlite .mdb .accdb"),
    ("a PDF document", rb"%PDF-\d", ""),
    ("an image", rb"\x89PNG|\xff\xd8\xff", ""),
    (
        "a compressed archive",
        rb"\x1f\x8b|\xfd7zXZ|BZh\d1AY|7z\xbc\xaf|\x28\xb5\x2f\xfd",
        ".zip .rar",
    ),
)
_CONTROL_BYTES = re.compile(rb"[\x01-\x08]")


def detect_format(start: bytes, extension: str) -> str | None:
    """Return the format of a table that is read, or None for any other binary file."""
    if extension in _READ_EXTENSIONS:
        return _READ_EXTENSIONS[extension]
    if name_unread_format(start, extension):
        return None
    if extension == ".ods" and start.startswith(b"PK"):
        return ODS
    return next((kind for mark, kind in _READ_STARTS if re.match(mark, start, re.DOTALL)), TEXT)


def name_unread_format(start: bytes, extension: str) -> str | None:
    """Name a binary format that is not read. An extension counts only if the bytes are no text."""
    is_binary = b"\0" in start or has_control_bytes(start)
    for name, mark, extensions in _UNREAD:
        if (mark and re.match(mark, start)) or (is_binary and extension in extensions.split()):
            return name
    return None


def has_control_bytes(start: bytes) -> bool:
    return _CONTROL_BYTES.search(start) is not None
