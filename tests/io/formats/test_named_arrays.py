"""MATLAB and HDF5 files, as engineers and their programs lay them out."""

import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.reading import identify, read


def matlab(path, variables, **options):
    savemat(path, variables, appendmat=False, **options)


def compressed_matlab(path, variables):
    matlab(path, variables, do_compression=True)


def hdf5(path, variables):
    def fill(group, content):
        for name, value in content.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            elif np.size(value) > 20:
                group.create_dataset(name, data=value, compression="gzip")
            else:
                group.attrs[name] = value

    with h5py.File(path, "w") as file:
        fill(file, variables)


def matlab_7_3(path, variables):
    """Arrays are transposed, text is UTF-16, and a cell refers to arrays kept elsewhere."""

    def store(group, name, value):
        kind = "double"
        if isinstance(value, dict):
            inner = group.create_group(name)
            inner.attrs["MATLAB_class"] = np.bytes_("struct")
            for item in value.items():
                store(inner, *item)
            return inner
        if fields := getattr(getattr(value, "dtype", None), "names", None):
            inner = store(group, name, {field: value[field] for field in fields})
            for field in fields:
                del inner[field].attrs["MATLAB_class"]
            return inner
        if isinstance(value, str):
            kind, value = "char", np.frombuffer(value.encode("utf-16-le"), "<u2")
        elif np.asarray(value).dtype == object:
            cells = group.file.require_group("#refs#")
            references = [store(cells, str(len(cells)), cell).ref for cell in value]
            kind, value = "cell", np.array(references, h5py.ref_dtype)
        dataset = group.create_dataset(name, data=np.atleast_2d(value).T)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for item in variables.items():
            store(file, *item)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def cell(*words):
    return np.array(words, object)


@pytest.fixture
def layouts(heartbeats):
    a, b = heartbeats.T
    t = np.arange(len(a)) / 250
    named = {"labels": cell("i", "Lead II", "Resp"), "units": cell("µV", "mV", "V")}
    return {
        "columns": ({"ecg": heartbeats, "Fs": 250}, "ECG1,ECG2"),
        "rows": ({"val": heartbeats.T, "sampling_rate": 250}, "ECG1,ECG2"),
        "vectors": ({"I": a, "II": b, "resp": b, "rr": b[:99], "tm": t}, "I,II"),
        "times first": ({"x": np.column_stack([t, a, b])}, "x 2,x 3"),
        "filtered copy": ({"ecg_filt": b, "ecg_raw": a, "fs": 250}, "ecg_raw"),
        "beats beside": (
            {"sig": a, "locs": 9 + a[:25], "Ts": 0.004, "rate": 72, "offs": 300},
            "ECG1",
        ),
        "two rates": ({"acc": b[:300], "ecg": a, "fs_acc": 100, "fs_ecg": 250}, "ECG1"),
        "structure": ({"rec": {"data": np.c_[a * 1000, b, a], "srate": 250, **named}}, "I,II"),
        "step": ({"data": heartbeats, "isi": 4, "isi_units": "ms"}, "ECG1,ECG2"),
        "group each": (
            {
                "Ch1": {"values": np.tile(b, 2), "title": "EMG", "interval": 0.002},
                "Ch2": {"values": np.tile(a, 2), "title": "EKG", "interval": 0.004},
            },
            "EKG",
        ),
    }


@pytest.mark.parametrize("write", [matlab, compressed_matlab, matlab_7_3, hdf5])
def test_each_layout_gives_the_leads_and_their_rate(tmp_path, heartbeats, layouts, write):
    for name, (variables, leads) in layouts.items():
        write(tmp_path / name, variables)
        recording = read(tmp_path / name)
        assert (",".join(recording.leads), recording.fs_hz) == (leads, 250), name
        expected = heartbeats[100:700, : len(recording.leads)]
        np.testing.assert_allclose(recording.samples(100, 700), expected, atol=1e-6, err_msg=name)
        assert recording.format == ("HDF5" if write is hdf5 else "MATLAB")
        assert identify(tmp_path / name) == "recording"


def structures(**fields):
    """A structure array with one element for each of the fields' values."""
    rows = list(zip(*fields.values(), strict=True))
    array = np.empty(len(rows), [(name, object) for name in fields])
    array[:] = rows
    return array


def cells(*values):
    return structures(value=values)["value"]


@pytest.mark.parametrize("write", [matlab, matlab_7_3])
def test_an_element_for_each_lead_gives_every_lead(tmp_path, heartbeats, write):
    a, b = heartbeats.T
    twelve = [a, b] * 6
    numbered = ",".join(f"ch{n}" for n in range(1, 13))
    for variables, leads in (
        ({"ch": structures(data=twelve)}, numbered),
        ({"channels": cells(*twelve)}, numbered),
        ({"ecg": structures(signal=[a, b])}, "ECG1,ECG2"),
        ({"ch": structures(data=[a, b, a], name=["I", "V5", "Resp"])}, "I,V5"),
        ({"d": structures(wave=[a, b], lead=["V1", "V2"], fs=[250, 250])}, "V1,V2"),
        ({"s": cells({"data": a, "label": "I"}, {"data": b, "label": "II"})}, "I,II"),
    ):
        write(tmp_path / "leads", variables | {"fs": 250})
        recording = read(tmp_path / "leads")
        assert ",".join(recording.leads) == leads
        np.testing.assert_allclose(recording.read()[:, :2], heartbeats, atol=1e-6)


@pytest.mark.parametrize("write", [matlab, matlab_7_3])
def test_an_element_for_each_person_is_no_lead(tmp_path, heartbeats, write):
    for more in ({"name": ["Secretname", "Other"]}, {"lead": ["II", "II"]}):
        write(tmp_path / "two", {"p": structures(data=heartbeats.T, **more), "fs": 250})
        with pytest.raises(InputError, match="2 recordings") as refusal:
            read(tmp_path / "two")
        assert "Secret" not in str(refusal.value)


def test_other_files_with_an_entry_for_each_lead(tmp_path, heartbeats):
    records = np.array(
        list(zip(["I", "V5"], heartbeats.T, strict=True)), [("name", "S4"), ("data", float, 750)]
    )
    np.save(tmp_path / "a.npy", records)
    np.savez(tmp_path / "b.npz", ch=records)
    hdf5(
        tmp_path / "c",
        {f"ch{n}": {"mv": r["data"], "name": r["name"]} for n, r in enumerate(records)},
    )
    with h5py.File(tmp_path / "d", "w") as file:
        file["ch"] = records
    np.savetxt(tmp_path / "e", heartbeats, delimiter=",", header="ch(1),ch(2)", comments="")
    for path in tmp_path.iterdir():
        recording = read(path, fs=250)
        assert recording.leads == (("ch(1)", "ch(2)") if path.name == "e" else ("I", "V5")), path
        np.testing.assert_allclose(recording.read(), heartbeats, atol=1e-6)


@pytest.mark.parametrize("kind", ["noise", "drift", "steps", "rate"])
def test_a_nameless_column_from_22_to_70_is_no_lead(tmp_path, heartbeats, kind):
    ecg, noise = np.tile(heartbeats[:600], (4, 1)), np.random.default_rng(0).normal(size=2400)
    other = {
        "noise": noise,
        "drift": noise.cumsum(),
        "steps": noise[:96].repeat(25),
        "rate": noise[:12].repeat(200) + noise / 50,
    }[kind]
    table = np.column_stack([ecg, 22 + 48 * (other - other.min()) / np.ptp(other)])
    matlab(tmp_path / "a", {"val": table, "units": "mV"})
    hdf5(tmp_path / "b", {"x": table})
    np.save(tmp_path / "c", table)
    np.savetxt(tmp_path / "d", table)
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(read(path, fs=250).read(), ecg, atol=1e-6, err_msg=path.name)


def test_a_nameless_lead_under_hum_is_still_a_lead(tmp_path, heartbeats):
    hum = 2 * np.sin(2 * np.pi * np.arange(750)[:, None] / 250 * [0, 60])
    np.save(tmp_path / "a.npy", heartbeats + hum)
    assert read(tmp_path / "a.npy", fs=250).leads == ("ECG1", "ECG2")


def test_beside_a_rhythm_strip_a_median_beat_is_left_out(tmp_path, heartbeats):
    strip = np.tile(heartbeats, (3, 1))
    matlab(tmp_path / "a", {"median": heartbeats[:300], "rhythm": strip, "fs": 250})
    recording = read(tmp_path / "a")
    np.testing.assert_allclose(recording.read(), strip, atol=1e-6)
    assert "like a median beat" in recording.warnings[0]


def test_version_4_is_read_and_its_rate_is_never_assumed(tmp_path, heartbeats):
    matlab(tmp_path / "old", {"val": np.int16(np.round(heartbeats.T * 1000))}, format="4")
    with pytest.raises(InputError, match="--fs"):
        read(tmp_path / "old")
    np.testing.assert_allclose(read(tmp_path / "old", fs=250).read(), heartbeats, atol=1e-6)


def test_labcharts_one_vector_is_cut_into_its_channels(tmp_path, heartbeats):
    variables = {
        "data": np.r_[heartbeats[:100, 1], heartbeats[:, 0]],
        "datastart": [[1], [101]],
        "dataend": [[100], [850]],
        "samplerate": [[100], [250]],
        "titles": ["BP ", "ECG"],
        "unittext": ["V ", "mV"],
        "unittextmap": [[1], [2]],
    }
    matlab(tmp_path / "chart", variables)
    recording = read(tmp_path / "chart")
    assert (recording.leads, recording.fs_hz, recording.warnings) == (("ECG",), 250, ())
    np.testing.assert_allclose(recording.read(), heartbeats[:, :1], atol=1e-6)


def test_records_with_times_keep_their_gap(tmp_path, heartbeats):
    times_ms = 4 * np.arange(750) + 2000 * (np.arange(750) >= 500)
    hdf5(
        tmp_path / "log",
        {"log": np.rec.fromarrays([times_ms, heartbeats[:, 0]], names="t_ms,II_mV")},
    )
    recording = read(tmp_path / "log")
    assert (recording.leads, recording.fs_hz, recording.gaps_s) == (("II",), 250, ((2, 4),))


@pytest.mark.parametrize("write", [matlab, hdf5])
def test_of_several_recordings_the_user_chooses_one(tmp_path, heartbeats, write):
    a, b = heartbeats.T
    write(tmp_path / "two", {"s1": {"ecg": a, "fs": 250}, "s2": {"ecg": b, "fs": 500}})
    with pytest.raises(InputError, match=r'2 recordings.*--leads "s1/ECG1"'):
        read(tmp_path / "two")
    assert [read(tmp_path / "two", leads=f"{s}/ECG1").fs_hz for s in ("s1", "s2")] == [250, 500]


def test_another_signals_rate_is_not_borrowed(tmp_path, heartbeats):
    a, b = np.tile(heartbeats, (2, 1)).T
    hdf5(tmp_path / "two", {"acc": {"data": b[:200], "fs": 100}, "ecg": {"data": a}})
    with pytest.raises(InputError, match="--fs"):
        read(tmp_path / "two")


def test_hdf5_never_reads_another_file(tmp_path, heartbeats):
    hdf5(tmp_path / "other", {"ecg": heartbeats})
    (tmp_path / "raw").write_bytes(heartbeats.tobytes())
    with h5py.File(tmp_path / "links", "w") as file:
        file["ecg"] = h5py.ExternalLink(tmp_path / "other", "ecg")
        file.create_dataset("val", (750, 2), "f8", external=str(tmp_path / "raw"))
    with pytest.raises(InputError, match="no array of samples"):
        read(tmp_path / "links", fs=250)


def test_a_matlab_file_is_not_taken_at_its_word(tmp_path, saved, monkeypatch):
    matlab(tmp_path / "cell", {"c": cell("a", "b")})
    content = (tmp_path / "cell").read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read(saved(content.replace(struct.pack("<2i", 1, 2), struct.pack("<2i", 9999, 99999), 1)))
    monkeypatch.setattr(limits, "MAX_WHOLE_FILE_BYTES", 10_000)
    packed = zlib.compress(bytes(20_000))
    with pytest.raises(InputError, match="over the limit"):
        read(saved(content[:128] + struct.pack("<2I", 15, len(packed)) + packed))


@pytest.mark.parametrize(("name", "n_samples"), [("16265m", 1_000_000), ("e0808m", 900_000)])
def test_physionets_exports_are_read(data, name, n_samples):
    recording = read(data / "long" / f"{name}.mat", fs=250, units="uV")
    stored = np.fromfile(recording.path, "<i2")[-2000:].reshape(-1, 2)
    np.testing.assert_allclose(recording.samples(n_samples - 1000, 10**7), stored / 1000, rtol=1e-6)
