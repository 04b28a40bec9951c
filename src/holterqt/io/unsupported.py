"""Files that are recognised and not read: what each is, and what to do."""

import re
from pathlib import Path

from holterqt.io.formats.wfdb.annotations import looks_like_annotations
from holterqt.io.tables import text_files

_EXPORT = "Export the ECG as EDF, ISHNE, WFDB or CSV."
_UNPACK = "Unpack it and give the file inside."
_PICTURE = "A picture of an ECG cannot be measured: export the samples as EDF, XML, DICOM or CSV."
_CART = "Export it as HL7 aECG or DICOM."
_SIDE_TABLE = re.compile(
    r"(?i)(.*[._-])?(truth|periods|edits|markers|extracted|missing)"
    r"\.(?!(bdf|dat|dcm|ecg|edf|hea|ishne|npy|scp)$)\w+"
)
_PAPERWORK = re.compile(
    r"(?i)(readme|licen[cs]e|copying|changelog|records|annotators|\w+sums?)([._-].*)?"
)


def _xml(root: str) -> bytes:
    return rf"(?=\s*<).{{0,4000}}?<(\w+:)?({root})[\s>/]".encode()


_SIGNATURES = (
    (rb"ANN  1\.0", "an ISHNE annotation file", "Give the .ecg file that it belongs to."),
    (rb"%PDF-", "a PDF document", _PICTURE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*", "an image", _PICTURE),
    (rb"PK\x03\x04.{26}mimetype", "an OpenDocument file", "Save it as xlsx or CSV."),
    (rb"PK\x03\x04.*word/", "a Word document", _EXPORT),
    (rb"PK\x03\x04|PK\x05\x06", "a zip archive", _UNPACK),
    (rb"\x1f\x8b\x08", "a gzip archive", _UNPACK),
    (rb"BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0", "an old Excel (.xls) or Office file", "Save it as xlsx or CSV."),
    (rb"MATLAB \d|\x89HDF", "a damaged MATLAB or HDF5 file", "Save it again."),
    (rb"GDF \d", "a GDF file", "Convert it to EDF."),
    (rb"@.MFR ", "an MFER file", _EXPORT),
    (rb"RIFF.{4}WAVE", "a WAV sound file", _EXPORT),
    (rb"fLaC", "a FLAC stream", "If it is a WFDB signal file, put its .hea header beside it."),
    (rb"SQLite format", "an SQLite database", _EXPORT),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", "Save the samples as .npy or CSV."),
    (rb"version https?:.{0,40}git-lfs", "a Git LFS pointer", "Fetch the file: `git lfs pull`."),
    (rb"(?i:\s*<(!doctype )?html)", "a web page", "If it was to be a download, fetch it again."),
    (rb"ALIVE\0", "a Kardia (AliveCor) ATC file", "Convert it to EDF or CSV."),
    (rb"XDF:", "an XDF (Lab Streaming Layer) file", "Save its ECG stream as CSV or .npz."),
    (rb"TDSm", "a LabVIEW TDMS file", _EXPORT),
    (rb"..\(C\) CED", "a Spike2 file", "Export it as a MATLAB file or as text."),
    (rb"Brain ?Vision Data", "a BrainVision header or marker file", _EXPORT),
    (rb".{8}\.FIT", "a Garmin FIT file", _EXPORT),
    (rb"ARROW1", "an Arrow or Feather file", "Save it as CSV."),
    (rb"RD[XA]\d\n|X\n\0\0\0[\x02\x03]", "an R data file", "Save it as CSV."),
    (_xml("CardiologyXML|sapphire"), "GE CardioSoft or Sapphire XML", _CART),
    (_xml("SchillerEDI"), "Schiller XML", _CART),
    (
        _xml("HealthData"),
        "an Apple Health export",
        "Give a file from its electrocardiograms folder.",
    ),
    (
        rb"\s*<([?!]|\w+[ >][^,;\t]*[<=])",
        "XML, but neither HL7 aECG nor GE MUSE nor Philips Sierra",
        _EXPORT,
    ),
    (rb"\s*(\{\s*\"|\[\s*[\[{])", "a JSON file", _EXPORT),
)


def known_foreign(head: bytes) -> str | None:
    """A message for a file whose signature is of a format that is not read."""
    name, remedy = _recognised(head)
    return f"It is {name}, which holterqt does not read as a recording. {remedy}" if name else None


def _recognised(head: bytes) -> tuple[str, str]:
    """What a file is and what to do with it, whatever the encoding if it is text."""
    for content in (head, (text_files.decode(head[:16384]) or "").encode()):
        for signature, name, remedy in _SIGNATURES:
            if re.match(signature, content, re.DOTALL):
                return name, remedy
    return "", ""


def role_by_name(path: Path) -> str | None:
    """What a file is to the recordings beside it, where its name tells."""
    if _SIDE_TABLE.fullmatch(path.name):
        return "a side table"
    is_text = path.suffix.lower() in ("", ".txt", ".md")
    paperwork = is_text and _PAPERWORK.fullmatch(path.stem) and not path.stem[-1].isdigit()
    return "documentation" if paperwork else None


def not_a_table(head: bytes) -> str:
    name = _recognised(head)[0] or "a binary file"
    return f"It is {name}, not a table. Save the table as CSV or xlsx."


def describe_unknown(path: Path, head: bytes) -> str:
    if looks_like_annotations(head):
        return (
            "It is a WFDB annotation file: it holds beat marks and no ECG signal. "
            "Give the record's header (.hea) or an ISHNE file."
        )
    if path.suffix.lower() == ".adicht":
        return "By its name it is a LabChart file. Export it there as text or MATLAB."
    if path.suffix.lower() in (".dat", ".mat"):
        return (
            f"Its format is not recognised. If it is a WFDB signal file, put its header "
            f"{path.stem}.hea beside it."
        )
    return (
        "Its format is not recognised. holterqt reads ISHNE, WFDB, EDF, BDF, HL7 aECG, DICOM, "
        "SCP-ECG, GE MUSE and Philips XML, Biopac, delimited text, MATLAB, HDF5 and NumPy files: "
        "export the ECG as one of these."
    )
