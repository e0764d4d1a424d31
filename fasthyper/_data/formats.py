"""What a file is, by its first bytes."""

NETCDF = b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n"
#: Formats that people bring and we do not read, and what to do about each.
_UNREAD = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "an archive or a workbook; save the table as text",
    (b"GRIB\x00", b"GRIB\xff"): "GRIB, which we do not read; convert it to NetCDF",
    (b"SIMPLE  =",): "FITS, which we do not read; in Python, see fasthyper.rules.healpix",
    (b"II*\x00", b"MM\x00*", b"II+\x00"): "a TIFF, which we do not read; convert it to NetCDF",
    (b"\x0e\x03\x13\x01",): "HDF4, which we do not read; convert it to NetCDF",
    (b"PAR1\x15",): "Parquet, which we do not read; save the table as text",
    (b"MATLAB ",): "a MATLAB file, which we do not read; save the table as text",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed, but not by gzip; unpack it",
    NETCDF: "NetCDF, where a table was expected; only a plain file of samples may be NetCDF",
}


def refuse_unread(name: str, start: bytes) -> None:
    if start[:4] == b"GRIB" and start[7:8] in (b"\x01", b"\x02"):
        start = b"GRIB\x00"
    for marks, what in _UNREAD.items():
        if start.startswith(marks):
            raise ValueError(f"{name}: this is {what}")
