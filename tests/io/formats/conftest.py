"""Writers of the carts' formats and of Biopac's, from the formats' facts alone."""

import base64
import binascii
import struct

import numpy as np
import pytest


def differences(samples, order):
    samples = np.asarray(samples, int)
    return np.r_[samples[:order], np.diff(samples, order)].tolist()


def packed_bits(bits):
    bits += "0" * (-len(bits) % 16)
    return int(bits, 2).to_bytes(len(bits) // 8)


def signed_bits(value, width):
    return f"{value % (1 << width):0{width}b}"


def by_default_table(values):
    def bits(v):
        if abs(v) <= 8:
            return "1" * abs(v) + "0" + ("" if v == 0 else str(int(v < 0)))
        return "1111111110" + signed_bits(v, 8) if abs(v) < 128 else "1" * 10 + signed_bits(v, 16)

    return packed_bits("".join(map(bits, values)))


def by_own_tables(values):
    """The first table has -1, 0 and 1. Other values go through the second, which has 12 bits."""
    words = {0: "0", 1: "100", -1: "101"}
    return packed_bits("".join(words.get(v, f"110{'0' + signed_bits(v, 12)}1") for v in values))


def own_table(*codes):
    """Each code is (prefix, bits in all, 0 to switch tables or else 1, value)."""
    rows = (struct.pack("<3BhI", len(p), n, mode, v, int(p[::-1], 2)) for p, n, mode, v in codes)
    return struct.pack("<H", len(codes)) + b"".join(rows)


CODINGS = {
    "none": (None, lambda values: np.array(values, "<i2").tobytes()),
    "default": (struct.pack("<H", 19999), by_default_table),
    "own": (
        struct.pack("<H", 2)
        + own_table(("0", 1, 1, 0), ("100", 3, 1, 1), ("101", 3, 1, -1), ("110", 3, 0, 2))
        + own_table(("0", 13, 1, 0), ("1", 1, 0, 1)),
        by_own_tables,
    ),
}


@pytest.fixture
def scp_bytes():
    def build(leads, *, coding="default", order=2, beats=(), bimodal=1, **more):
        """`leads` are (code, first sample, counts of 5 µV), at 250 Hz.

        The reference beat has counts of 2.5 µV, and is taken off around the samples in `beats`.
        `more` may hold `sections` to add or replace, a `protocol` and other `checksums`.
        """
        table, encode = CODINGS[coding]

        def waveforms(nanovolts, step_us, flag, series):
            coded = [encode(differences(each, order)) for each in series]
            sizes = map(len, coded)
            head = struct.pack(f"<2H2B{len(coded)}H", nanovolts, step_us, order, flag, *sizes)
            return head + b"".join(coded)

        rests = [np.array(counts, int) for _, _, counts in leads]
        references = [2 * rest[beats[0] - 21 : beats[0] + 79] for rest in rests if beats]
        protected = [((at - 12) // 4 * 4 + 1, (at + 12) // 4 * 4) for at in beats]
        for rest, reference in zip(rests, references, strict=False):
            for at in beats:
                rest[at - 16 : at + 70] -= reference[5:91] // 2
        if bimodal > 1:
            edges = [edge for first, last in protected for edge in (first - 1, last)]
            rests = [
                np.concatenate(
                    [
                        part if i % 2 else np.round(part.reshape(-1, bimodal).mean(axis=1))
                        for i, part in enumerate(np.split(rest, edges))
                    ]
                )
                for rest in rests
            ]
        tags = {0: b"Secretname\0", 2: b"SECRET-ID\0", 5: struct.pack("<H2B", 1961, 6, 17)}
        tags |= {8: b"\2", 25: struct.pack("<H2B", 2021, 6, 16), 26: bytes([9, 30, 15]), 255: b""}
        spans = (struct.pack("<2IB", at, at + len(each) - 1, code) for code, at, each in leads)
        sections = {
            1: b"".join(struct.pack("<BH", tag, len(v)) + v for tag, v in tags.items()),
            2: table,
            3: bytes([len(leads), len(leads) << 3 | 4 | bool(beats)]) + b"".join(spans),
            4: struct.pack("<3H", 400, 21, len(beats))
            + b"".join(struct.pack("<H3I", 0, at - 15, at, at + 70) for at in beats)
            + b"".join(struct.pack("<2I", *each) for each in protected),
            5: waveforms(2500, 4000, 0, references) if beats else None,
            6: waveforms(5000, 4000 * bimodal, bimodal > 1, rests),
        } | more.get("sections", {})

        def with_crc(content):
            crc = more.get("checksums", binascii.crc_hqx(content, 0xFFFF))
            return struct.pack("<H", crc) + content

        def section(number, content):
            content += bytes(len(content) % 2)
            version, name = more.get("protocol", 20), b"" if number else b"SCPECG"
            head = struct.pack("<HI2B6s", number, 16 + len(content), version, version, name)
            return with_crc(head + content)

        pointers, body = struct.pack("<H2I", 0, 146, 7), b""
        for number in range(1, 13):
            whole = section(number, sections[number]) if sections.get(number) else b""
            pointers += struct.pack("<H2I", number, len(whole), (whole and 153 + len(body)) or 0)
            body += whole
        body = section(0, pointers) + body
        return with_crc(struct.pack("<I", 6 + len(body)) + body)

    return build


def by_lzw(raw):
    known, word, codes = {bytes([byte]): byte for byte in range(256)}, b"", []
    for byte in (raw[i : i + 1] for i in range(len(raw))):
        if word + byte not in known:
            codes.append(known[word])
            known |= {word + byte: len(known)} if len(known) < 1023 else {}
            word = b""
        word += byte
    return packed_bits("".join(f"{code:010b}" for code in (*codes, known[word], 1023)))


def by_xli(leads):
    """The limb leads are taken to be there, or else only leads that are stored as they are."""
    leads = leads.astype(int)
    if len(leads) >= 12:
        one, two, three, right, left, foot = leads[:6].copy()
        leads[2:4] = two - one - three, -((one + two) // 2) - right
        leads[4:6] = (one - three) // 2 - left, (two + three) // 2 - foot
    for lead in leads:
        bends = -np.diff(lead, 2)
        words = np.r_[lead[:2], bends[1:] + 64, 0].astype(">i2").view(np.uint8)
        packed = by_lzw(words[::2].tobytes() + words[1::2].tobytes())
        yield struct.pack("<I2h", len(packed), 1, bends[0]) + packed


@pytest.fixture
def philips_text():
    def build(counts, attributes='compression="XLI"', patient="", rest=""):
        """`counts` of 5 µV at 250 Hz, as (samples, leads)."""
        raw = (
            b"".join(by_xli(counts.T)) if "XLI" in attributes else counts.T.astype("<i2").tobytes()
        )
        is_plain = "Plain" in attributes
        samples = (
            " ".join(map(str, counts.T.ravel())) if is_plain else base64.encodebytes(raw).decode()
        )
        attributes += "" if is_plain else ' dataencoding="Base64"'
        return f"""<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo>
        <documenttype>SierraECG</documenttype><documentversion>1.03</documentversion></documentinfo>
        <dataacquisition date="2021-06-16" time="09:30:15"><signalcharacteristics>
        <samplingrate>250</samplingrate><signalresolution>5</signalresolution>
        <acquisitiontype>STD-12</acquisitiontype>
        <numberchannelsallocated>{counts.shape[1]}</numberchannelsallocated>
        </signalcharacteristics></dataacquisition>
        <patient><generalpatientdata><patientid>SECRET-ID</patientid>{patient}
        </generalpatientdata></patient>{rest}<waveforms>
        <parsedwaveforms durationperchannel="{4 * len(counts)}" {attributes}>{samples}
        </parsedwaveforms></waveforms></restingecgdata>"""

    return build


@pytest.fixture
def acq_bytes():
    def build(ecg_counts, appended_at=()):
        """AcqKnowledge 4 at 500 Hz: an ECG in counts of 5 µV above 1 mV, and a faster channel."""
        graph = struct.pack(">2x2ih4xd", 84, 3000, 2, 2.0).ljust(3000, b"\0")
        channels = b"".join(
            struct.pack(">i2x40s22x20si2d44xh", 200, *fields).ljust(200, b"\0")
            for fields in (
                (b"ECG - ECG100C", b"mV", len(ecg_counts), 0.005, 1.0, 2),
                (b"EDA - GSR100C", b"microsiemens", 2 * len(ecg_counts), 1.0, 0.0, 1),
            )
        )
        frames = np.column_stack([ecg_counts, *[np.arange(len(ecg_counts))] * 2]).astype(">i2")
        markers = struct.pack(">2i17x", 25, len(appended_at) + 2) + b"".join(
            struct.pack(">I4xh4sh", at, -1, b"apnd", 1) + b"\0" for at in (0, *appended_at)
        )
        return graph + channels + struct.pack(">i4h", 4, 2, 2, 2, 2) + frames.tobytes() + markers

    return build
