"""Why a file that no reader takes is not read."""

from stridebeam.io import limits
from stridebeam.io.text.workbooks import read_workbook
from stridebeam.readers.stream import Stream
from stridebeam.readers.tabular.columns import describe_column
from stridebeam.schemas.codes.readers import NO_SAMPLES, NOT_A_RECORDING, UNREADABLE, UNSUPPORTED
from stridebeam.schemas.problems import InputError

# Each of these has one signature, so a file without it is damaged.
_READ_ENDINGS = (".cwa", ".gt3x", ".agdc", ".edf", ".parquet", ".avro")
# Recordings of other devices and programs. Many makers call their own format .bin.
_OTHER_ENDINGS = (".bin", ".datx", ".omx", ".mtb", ".mvn", ".mvnx", ".fit", ".c3d", ".xdf", ".npy", ".npz", ".feather")
_UNPACK = "Unpack it into the study folder."
_OTHER_FORMATS = (
    (b"\x89HDF", "an HDF5 file", ""),
    (b"MATLAB ", "a MATLAB file", ""),
    (b"\xffBIOSEMI", "a BDF file", "Export it as EDF or CSV."),
    (b"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (b"Rar!\x1a", "a RAR archive", _UNPACK),
    (b"BZh9", "packed with bzip2", _UNPACK),
    (b"\xfd7zXZ", "packed with xz", _UNPACK),
    (b"\x28\xb5\x2f\xfd", "packed with Zstandard", _UNPACK),
    (b"\x1f\x8b", "packed too many times over", _UNPACK),
)


def refuse(stream: Stream) -> InputError:
    """NOT_A_RECORDING unless the file's start or name shows that it is meant as one."""
    name = stream.base_name.lower()
    head = stream.head
    for mark, what, remedy in _OTHER_FORMATS:
        if head.startswith(mark):
            return UNSUPPORTED.error(f"The file is {what}, which is not read.", remedy=remedy)
    if head[257:262] == b"ustar":
        return UNSUPPORTED.error("The file is a tar archive, which is not read.", remedy=_UNPACK)
    if name.endswith(".agd"):
        return UNSUPPORTED.error("An .agd file holds epoch counts.", remedy="Use the device's .gt3x file.")
    if name.endswith((*_READ_ENDINGS, ".bin", ".csv")) and not head.strip(b"\0\xff\xef\xbb\xbf \r\n"):
        return NO_SAMPLES.error("The file is empty.")
    if name.endswith(_OTHER_ENDINGS):
        return UNSUPPORTED.error(f"The file is a kind of .{name.rpartition('.')[2]} file that is not read.")
    if name.endswith(_READ_ENDINGS):
        return UNREADABLE.error(f"The file does not start as a .{name.rpartition('.')[2]} recording does.")
    return NOT_A_RECORDING.error("The file is in none of the formats of recordings.")


def part_of_export(export: str, main: str) -> InputError:
    """For one of the other files that a program writes beside the acceleration."""
    return NOT_A_RECORDING.error(f"The file is part of an export of {export}, which is read through {main}.")


def refuse_workbook(stream: Stream) -> InputError:
    """UNSUPPORTED if a sheet has columns of acceleration, and NOT_A_RECORDING otherwise."""
    with stream.opened() as file:
        file.seek(0)
        data = file.read(limits.SHEET_BYTES)
    rows = (row for sheet in read_workbook(data, stream.path, rows=20) for row in sheet)
    if any(sum(describe_column(cell).quantity == "acc" for cell in row) >= 3 for row in rows):
        return UNSUPPORTED.error("Recordings are not read from workbooks.", remedy="Save the sheet as CSV.")
    return NOT_A_RECORDING.error("The file is a workbook without a recording.")
