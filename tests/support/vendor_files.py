"""Small files in vendors' binary and MATLAB formats, written from the formats' descriptions.

Each holds the steps of ``STEPS``, and the name ``PERSON`` wherever the format has room for one.
"""

import re
import struct

import numpy as np
import scipy.io

PERSON = "Müller"
NAMES = ["C3", "Cz", "C4"]
RATE_HZ = 1000
_TIMES = np.arange(200)
STEPS = np.rint([900 * np.sin(_TIMES / 9 + k) + 150 * k for k in (1, 2, 3)]).astype(int)


def _ascii(width, *values):
    return b"".join(str(value).encode("latin-1").ljust(width) for value in values)


def write_edf(path, record_times=(0, 0.1), events=((0.05, "TMS"),), unit="uV"):
    """EDF+ in two records, 1 µV a step. Records that do not follow on make it EDF+D."""
    kind = "EDF+C" if np.isclose(record_times[1] - record_times[0], 0.1) else "EDF+D"
    header = _ascii(8, 0) + _ascii(80, f"X F 02-MAY-1951 {PERSON}", "Startdate X X X X")
    header += _ascii(8, "01.01.20", "10.00.00", 256 * 5) + _ascii(44, kind)
    header += _ascii(8, 2, 0.1) + _ascii(4, 4)
    header += _ascii(16, *NAMES, "EDF Annotations") + _ascii(80, *[""] * 4)
    header += _ascii(8, *[unit] * 3, "", *([-32768] * 4 + [32767] * 4) * 2)
    header += _ascii(80, *[""] * 4) + _ascii(8, 100, 100, 100, 40) + _ascii(32, *[""] * 4)
    body = b""
    for record, time_s in enumerate(record_times):
        listed = "".join(f"+{at}\x14{name}\x14\0" for at, name in events if record == 0)
        body += STEPS[:, 100 * record : 100 * record + 100].astype("<i2").tobytes()
        body += f"+{time_s}\x14\x14\0{listed}".encode().ljust(80, b"\0")
    path.write_bytes(header + body)
    return path


def write_neuroscan(path, width=2, declared=0, run=1, event_at=50, person=PERSON):
    """1 µV a step, and one event with the code 7."""
    runs = STEPS.reshape(3, -1, run).transpose(1, 0, 2)
    first, data = 900 + 75 * 3, runs.astype(f"<i{width}").tobytes()
    setup = bytearray(b"Version 3.0".ljust(900, b"\0"))
    struct.pack_into("20s", setup, 121, person.encode("latin-1"))
    struct.pack_into("<H4xH", setup, 370, 3, RATE_HZ)
    struct.pack_into("<i18xI4xi", setup, 864, declared, first + len(data), run * width * (run > 1))
    for index, name in enumerate(NAMES):
        setup += struct.pack("<10s9xff20xh10xf8xf", name.encode(), index, index**2, 0, 204.8, 1)
    event = struct.pack("<BIIHBBI", 1, 8, 0, 7, 0, 0, first + event_at * 3 * width)
    path.write_bytes(setup + data + event)
    return path


def write_curry(path, places=(1, 2, 3), trials=1):
    """Curry 8, 1 µV a step. ``places`` says where each of the names lies in the data."""

    def block(name, lines, kind=""):
        return "\n".join([f"{name} START{kind}", *map(str, lines), f"{name} END{kind}\n"])

    general = [
        *(f"Comments = {PERSON}", "DataFormat = 6", "DataByteOrder = INTEL", "NumChannels = 3"),
        *(f"NumSamples = {200 // trials}", f"NumTrials = {trials}", "SampleFreqHz = 1000"),
        *("SampleTimeUsec = 1000", "TriggerOffsetUsec = -20000"),
    ]
    path.write_bytes(STEPS.T.astype("<f4").tobytes())
    path.with_suffix(".cdt.dpa").write_text(
        block("DATA_PARAMETERS", general)
        + block("DEVICE_PARAMETERS", ["DataUnit = uV", "NumChanThisGroup = 3"])
        + block("LABELS", NAMES, "_LIST")
        + block("CHAN_IN_FILE", places, "_LIST"),
        "utf-8",
    )
    events = block("NUMBER_LIST", ["50\t0\t7\t-1\t50\t50\t0\t0\t0\t0\t0"], "_LIST")
    path.with_suffix(".cdt.cef").write_text(events)
    return path


def write_cfs(path, starts_s=(-0.02,) * 3):
    """Two frames from -20 ms, 1 µV a step, in states 4 and 5, at 10 and 17 s."""
    channels = b"".join(
        struct.pack("<22p10p10pBBHH", name.encode(), b"mV", b"s", 2, 0, 6, 0) for name in NAMES
    )
    variables = b"".join(
        struct.pack("<22pH10pH", name, kind, b"", offset)
        for name, kind, offset in [(b"", 0, 0), (b"State", 4, 0), (b"Start", 6, 4), (b"", 0, 12)]
    )
    first, body, table = 178 + len(channels) + len(variables), b"", [0]
    for frame in range(2):
        data_at = first + len(body)
        body += STEPS[:, 100 * frame : 100 * frame + 100].T.astype("<i2").tobytes()
        table.append(first + len(body))
        body += struct.pack("<IIIH16x", table[-2], data_at, 600, 0)
        for index, start_s in enumerate(starts_s):
            body += struct.pack("<IIffff", 2 * index, 100, 1e-3, 0, 1e-3, start_s)
        body += struct.pack("<id", 4 + frame, 10 + 7 * frame)
    end = first + len(body)
    header = struct.pack("<8s14xI16x5H", b'CEDFILE"', end + 8, 3, 0, 2, first, 114)
    header += struct.pack("<IHH74pI40x", table[-1], 2, 1, PERSON.encode("latin-1"), end)
    path.write_bytes(header + channels + variables + body + struct.pack("<II", *table[1:]))
    return path


def write_xdf(path, stamps_s=5 + _TIMES / RATE_HZ, marker_s=5.05, names=("amp",)):
    """Streams in µV, and one marker from a computer whose clock is 100 s ahead."""

    def chunk(tag, stream, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    def stream(number, name, about, samples, offset_s):
        header = f"<info><name>{name}</name>{about}</info>".encode()
        offsets = [chunk(4, number, struct.pack("<dd", t - offset_s, offset_s)) for t in (5, 10)]
        counted = struct.pack("<BI", 4, len(samples)) + b"".join(samples)
        footer = f"<info><sample_count>{len(samples)}</sample_count></info>".encode()
        parts = [chunk(2, number, header), chunk(3, number, counted), *offsets]
        return b"".join([*parts, chunk(6, number, footer)])

    def about(count, rate, kind):
        tags = {"channel_count": count, "nominal_srate": rate, "channel_format": kind}
        return "".join(f"<{tag}>{value}</{tag}>" for tag, value in tags.items())

    labels = "".join(
        f"<channel><label>{name}</label><unit>microvolts</unit><type>EEG</type></channel>"
        for name in NAMES
    )
    sampled = about(3, RATE_HZ, "int16") + f"<desc><channels>{labels}</channels></desc>"
    rows = [struct.pack("<Bd3h", 8, t, *row) for t, row in zip(stamps_s, STEPS.T, strict=True)]
    content = b"".join(stream(i, name, sampled, rows, 0) for i, name in enumerate(names, 2))
    marker = struct.pack("<BdBB", 8, marker_s + 100, 1, 3) + b"TMS"
    path.write_bytes(b"XDF:" + content + stream(1, "cue", about(1, 0, "string"), [marker], -100))
    return path


def struct_array(**fields):
    """A MATLAB struct array, from a list for each field."""
    rows = list(zip(*fields.values(), strict=True))
    array = np.empty(len(rows), dtype=[(name, object) for name in fields])
    array[:] = rows
    return array


def signal_export(n_channels=3, n_frames=2):
    values = STEPS[:n_channels, : 100 * n_frames].reshape(n_channels, n_frames, 100) / 1000
    frames = {"state": [4, 5][:n_frames], "start": [10.0, 17.0][:n_frames]}
    export = {
        **{"xunits": "s", "start": -0.02, "interval": 0.001, "points": 100},
        **{"chans": n_channels, "frames": n_frames, "values": values.transpose(2, 0, 1)},
        "chaninfo": struct_array(title=NAMES[:n_channels], units=["mV"] * n_channels),
        "frameinfo": struct_array(**frames, points=[100] * n_frames),
    }
    return {"day1_wave_data": export}


def spike2_export():
    about = {"units": "uV", "interval": 0.001, "start": 2.0}
    channels = {f"Ch{i}": {**about, "title": n, "values": STEPS[i]} for i, n in enumerate(NAMES)}
    return {**channels, "Ch9": {"title": "TMS", "times": [2.05]}}


def labchart_export():
    """Two blocks a minute apart, the first in mV and the second in V, with a fast channel."""
    parts = [STEPS[:, :100].ravel() / 1e3, STEPS[:, 100:].ravel() / 1e6, np.zeros(400)]
    starts = np.array([[1, 301], [101, 401], [201, 501], [601, 801]])
    return {
        **{"data": np.concatenate(parts), "titles": [*NAMES, "Force"], "unittext": ["mV", "V"]},
        **{"datastart": starts, "dataend": starts + np.array([[99], [99], [99], [199]])},
        "samplerate": [[1000.0] * 2] * 3 + [[2000.0] * 2],
        **{"unittextmap": [[1, 2]] * 4, "tickrate": [2000.0] * 2},
        "blocktimes": [739000.5, 739000.5 + 1 / 1440],
        **{"com": [[-1, 1, 100, 1, 1], [-1, 2, 40, 1, 2]], "comtext": ["TMS", "other"]},
    }


def acqknowledge_export():
    about = {"isi": 1, "isi_units": "ms", "labels": NAMES, "units": ["mV"] * 3}
    return {"data": STEPS.T / 1000, **about}


def eeglab_dataset(n_epochs=1, data=None):
    values = STEPS.reshape(3, n_epochs, -1).transpose(0, 2, 1).astype("f4")
    types = ["TMS", "boundary"] if n_epochs == 1 else ["TMS", "sham"]
    return {
        **{"subject": PERSON, "nbchan": 3, "pnts": 200 // n_epochs, "trials": n_epochs},
        **{"srate": 1000.0, "xmin": -0.05 * (n_epochs > 1), "data": data or values},
        "chanlocs": struct_array(labels=NAMES, type=["EEG", "EEG", "EOG"]),
        "event": struct_array(type=types, latency=[51.0, 120.5 if n_epochs == 1 else 151.0]),
    }


def write_mat(path, variables):
    scipy.io.savemat(path, variables, appendmat=False)
    return path


def as_ant_notes(events, text):
    """A real .evt file's two impedance events, turned into notes that somebody typed."""
    measured = re.compile(rb"\x01\0\0\0\tImpedance.*?\x04kOhm\0\0\tImpedance", re.DOTALL)
    return measured.sub(lambda _: bytes(6) + bytes([len(text)]) + text, events)
