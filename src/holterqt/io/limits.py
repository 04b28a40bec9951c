"""The largest and smallest recordings that are read."""

from holterqt.errors import InputError

MAX_DAYS = 31
MAX_DURATION_S = MAX_DAYS * 86_400.0
MAX_LEADS = 64
MAX_CHANNELS = 1024
MIN_RATE_HZ = 50.0
MAX_RATE_HZ = 20_000.0
# Anything shorter is a median beat, or one column of a paper layout.
SHORTEST_STRIP_S = 4.0
# For the formats that can only be parsed whole: XML, DICOM, compressed arrays and tables.
MAX_WHOLE_FILE_BYTES = 1 << 30


def check_extent(fs_hz: float, n_samples: int, n_leads: int) -> None:
    """Refuse a rate, length or lead count outside the limits."""
    if not MIN_RATE_HZ <= fs_hz <= MAX_RATE_HZ:
        raise InputError(
            f"The sampling rate is {fs_hz:g} Hz, outside the limits of {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:,.0f} Hz. Check the rate, or export the ECG at another."
        )
    if n_leads > MAX_LEADS:
        raise InputError(
            f"There are {n_leads} ECG channels, over the limit of {MAX_LEADS}. "
            "Choose some with --leads."
        )
    if n_samples < 1:
        raise InputError("It holds no samples. Export the recording again.")
    if n_samples > MAX_DURATION_S * fs_hz:
        raise InputError(
            f"The recording spans {n_samples / fs_hz / 86_400:,.1f} days, over the limit of "
            f"{MAX_DAYS}. Check its rate and times, or split it."
        )


def check_whole_file(n_bytes: int) -> None:
    """Refuse a file that would have to be held in memory and is too large for that."""
    if n_bytes > MAX_WHOLE_FILE_BYTES:
        raise InputError(
            f"It holds {n_bytes / 2**30:.1f} GiB, over the limit of 1 GiB for this format. "
            "Split it, or export a signal as EDF, WFDB or ISHNE."
        )
