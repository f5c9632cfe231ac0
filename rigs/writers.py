"""Files as amplifiers and other programs write them. None of it uses the readers' code or data."""

import datetime
import json
import re
import struct
import warnings
from typing import NamedTuple

import edfio
import numpy as np

import assrlab as al

UNIX = 1_700_000_000.0


class Truth(NamedTuple):
    """µV as (channel, sample), the samples that were not lost, and those that bear the marker 1."""

    microvolts: np.ndarray
    kept: np.ndarray
    marks: list
    fs: float
    rng: np.random.Generator

    @classmethod
    def drawn(cls, seed, channels, fs, packet=1, longest=10, seconds=12, lossy=True):
        rng = np.random.default_rng(seed)
        samples = seconds * fs // packet * packet
        noise = rng.normal(0, rng.uniform(3, 30), (channels, samples))
        wander = rng.normal(0, rng.uniform(0, 2), noise.shape).cumsum(axis=1)
        kept = np.ones(samples, bool)
        for third in range(rng.integers(0, 3) * lossy):
            first = int((0.3 + 0.35 * third + 0.1 * rng.random()) * samples) // packet * packet
            kept[first : first + packet * rng.integers(1, longest + 1)] = False
        marks = [
            int(rng.integers(20, 0.25 * samples)),
            int(rng.integers(0.9 * samples, samples - 9)),
        ]
        offsets = rng.uniform(-4000, 4000, (channels, 1))
        return cls(np.round(noise + wander + offsets, 2), np.flatnonzero(kept), marks, fs, rng)

    @property
    def expected(self):
        volts = np.full_like(self.microvolts, np.nan)
        volts[:, self.kept] = 1e-6 * self.microvolts[:, self.kept]
        return volts

    @property
    def eeg(self):
        return list(self.microvolts[:, self.kept])

    @property
    def marker(self):
        return np.isin(self.kept, self.marks).astype(int)

    def motion(self, axes=3):
        return list(np.round(self.rng.normal(0, 0.02, (axes, len(self.kept))), 3))

    def constant(self, value, columns=1):
        return [[value] * len(self.kept)] * columns

    def times(self, packet=1):
        """As a host stamps them: each packet on its arrival."""
        return UNIX + (self.kept // packet + 1) * packet / self.fs + self.kept % packet * 2e-5


def dates(times, form="%Y-%m-%d %H:%M:%S.%f"):
    return [datetime.datetime.fromtimestamp(t, datetime.UTC).strftime(form)[:-3] for t in times]


def text(columns, header="", between=","):
    rows = (between.join(map(str, row)) for row in zip(*columns, strict=True))
    return header + "\n" * bool(header) + "\n".join(rows) + "\n"


def read(path, **options):
    """Return the recording, and all that was said of it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        recording = al.read(path, **options)
    return recording, " ".join(str(each.message) for each in caught)


def _counter(truth):
    start = 2 * int(truth.rng.integers(100))
    if len(truth.microvolts) == 4:
        return (start + truth.kept) % 201
    return (start + truth.kept * len(truth.microvolts) // 8) % 256


def gui_old(truth, aux=3, stamped=True):
    head = f"%OpenBCI Raw EEG Data\n%\n%Sample Rate = {truth.fs}.0 Hz\n%First Column = SampleIndex"
    clock = [dates(truth.times(8), "%H:%M:%S.%f")] * stamped
    return text([_counter(truth), *truth.eeg, *truth.motion(aux), *clock], head, ", ")


def gui_4(truth):
    head = f"%OpenBCI Raw EEG Data\n%Number of channels = {len(truth.eeg)}\n"
    head += f"%Sample Rate = {truth.fs}.0 Hz\n%Last Column = Timestamp "
    clocks = dates(truth.times(8), "%H:%M:%S.%f"), (1000 * truth.times(8)).astype(int)
    return text([_counter(truth), *truth.eeg, *truth.motion(), *clocks], head, ", ")


def gui_5(truth, counter=_counter):
    count = len(truth.eeg)
    names = [f"EXG Channel {n}" for n in range(count)] + [f"Accel Channel {n}" for n in range(3)]
    head = f"%OpenBCI Raw EXG Data\n%Number of channels = {count}\n%Sample Rate = {truth.fs} Hz\n"
    head += f"%Board = OpenBCI_GUI$Board\nSample Index, {', '.join(names)}, Other, Other, "
    head += "Timestamp, Marker Channel, Timestamp (Formatted)"
    times = truth.times(10)
    rest = [*truth.motion(), *truth.constant(192.0, 2), times, truth.marker * 1.0, dates(times)]
    return text([counter(truth) * 1.0, *truth.eeg, *rest], head, ", ")


def ganglion_2(first):
    """A cycle is packet 0 with one sample, and a hundred with two."""
    cycle = np.append(0, np.arange(first, first + 100).repeat(2))
    return lambda truth: cycle[truth.kept % 201]


def brainflow(truth):
    spare = 8 if len(truth.eeg) > 4 else 3
    counter = truth.kept // 2 % 100 if len(truth.eeg) == 4 else _counter(truth)
    rest = [*truth.motion(), *truth.constant(192.0), *truth.constant(0.0, spare + 1)]
    return text([counter, *truth.eeg, *rest, truth.times(12), truth.marker], between="\t")


def unicorn(truth, named=True):
    names = [f"EEG {n}" for n in range(1, 9)]
    names += [f"{kind} {axis}" for kind in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    head = ",".join([*names, "Battery Level", "Counter", "Validation Indicator"]) * named
    gyroscope = [100 * axis for axis in truth.motion()]
    battery = 93.333 - 6.667 * (truth.kept > 2000)
    rest = [*truth.motion(), *gyroscope, battery, truth.kept + 1, *truth.constant(1)]
    return text([*truth.eeg, *rest], head)


def muse_lsl(truth):
    times = np.round(5000 + truth.kept / truth.fs, 3)
    head = "timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0"
    return text([times, *truth.eeg, truth.eeg[0][::-1], truth.marker], head)


def mind_monitor(truth):
    head = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Gyro_X,HSI_TP9,Battery,Elements"
    stamps, power = dates(truth.times(12)), truth.motion(1)[0][truth.kept // 26]
    columns = [stamps, power, *truth.eeg, *truth.motion(1), *truth.constant(1, 2)]
    lines = []
    for sample, stamp, line in zip(truth.kept, stamps, text(columns).splitlines(), strict=True):
        lines += [f"{stamp},,,,,,,,,/Marker/1"] * int(sample in truth.marks)
        lines += [f"{stamp},,,,,,,,,/muse/elements/blink"] * int(sample % 333 == 5) + [line]
    return "\n".join([head, *lines, ""])


def emotiv(truth):
    head = "title:a, start timestamp:1.7e9, headset type:EPOCX, sampling rate:eeg_128;mot_32\n"
    head += "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,EEG.Battery,"
    head += "MarkerIndex,MarkerType,MarkerValueInt,CQ.AF3,POW.AF3.Theta"
    marker = ["1" if each else "" for each in truth.marker]
    power = [f"{truth.rng.random():.3f}" if n % 16 == 0 else "" for n in truth.kept]
    quality = truth.rng.integers(400, 600, len(marker))
    first = [UNIX + truth.kept / 128.03, truth.kept % 128, *truth.constant(0)]
    return text(
        [*first, *truth.eeg, quality, *truth.constant(4), *[marker] * 3, quality, power], head
    )


def testbench(truth):
    head = "title:a, recorded:01.01.15 10.00.00, sampling:128, subject:b, "
    head += "labels:COUNTER INTERPOLATED AF3 F7 RAW_CQ GYROX MARKER, chan:7, units:emotiv"
    noise = list(truth.rng.integers(1600, 1700, (2, len(truth.kept))))
    return text(
        [truth.kept % 129, *truth.constant(0), *truth.eeg, *noise, truth.marker], head, ", "
    )


def opensignals(truth, sensors=("RAW", "RAW")):
    about = {"device": "bitalino_rev", "sampling rate": truth.fs, "sensor": list(sensors)}
    about |= {"column": ["nSeq", "I1", "I2", "O1", "O2", "A1", "A2"]}
    about |= {"resolution": [4, 1, 1, 1, 1, 10, 10]}
    head = f"# OpenSignals Text File Format\n# {json.dumps({'20:16': about})}\n# EndOfHeader"
    lines = [truth.marker, *truth.constant(1), *truth.constant(0, 2)]
    return text([truth.kept % 16, *lines, *truth.eeg, *truth.constant("")], head, "\t")


def nameless(truth):
    """No maker's layout: nothing but their behaviour tells these columns apart."""
    battery = 4.1 - 0.01 * (truth.kept // 700)
    columns = [truth.kept % 64, *truth.motion(), battery.round(2), truth.marker, *truth.constant(7)]
    return text([*columns[:2], *truth.eeg, *columns[2:]])


def decimal_commas(write):
    return lambda truth: re.sub(r"(?<=\d)\.(?=\d)", ",", write(truth))


class Layout(NamedTuple):
    write: object
    channels: int
    fs: int
    marker: str | None = "1"
    packet: int = 1
    told: tuple = ()


_TOLD = ("fs", "unit")
LAYOUTS = {
    "Cyton 2014": Layout(lambda t: gui_old(t, 1, False), 8, 250, None),
    "Cyton with no aux": Layout(lambda t: gui_old(t, 0, False), 8, 250, None),
    "Cyton, GUI 3": Layout(gui_old, 8, 250, None),
    "Cyton, decimal commas": Layout(decimal_commas(gui_old), 8, 250, None),
    "Daisy, GUI 3": Layout(gui_old, 16, 125, None),
    "Ganglion, GUI 3": Layout(gui_old, 4, 200, None),
    "Cyton, GUI 4": Layout(gui_4, 8, 250, None),
    "Ganglion, GUI 4": Layout(gui_4, 4, 200, None),
    "Cyton, GUI 5": Layout(gui_5, 8, 250),
    "Daisy, GUI 5": Layout(gui_5, 16, 125),
    "Ganglion, 18 bits": Layout(lambda t: gui_5(t, ganglion_2(1)), 4, 200, packet=0),
    "Ganglion, 19 bits": Layout(lambda t: gui_5(t, ganglion_2(101)), 4, 200, packet=0),
    "Ganglion, firmware 3": Layout(
        lambda t: gui_5(t, lambda t: t.kept // 2 % 100), 4, 200, packet=2
    ),
    "BrainFlow, Cyton": Layout(brainflow, 8, 250),
    "BrainFlow, Daisy": Layout(brainflow, 16, 125),
    "BrainFlow, Ganglion": Layout(brainflow, 4, 200, packet=2),
    "Unicorn": Layout(unicorn, 8, 250, None),
    "Unicorn with no header": Layout(lambda t: unicorn(t, False), 8, 250, None),
    "muse-lsl": Layout(muse_lsl, 4, 256, packet=12),
    "Mind Monitor": Layout(mind_monitor, 4, 256, "/Marker/1", 12, ("fs",)),
    "EmotivPRO": Layout(emotiv, 2, 128),
    "Emotiv TestBench": Layout(testbench, 2, 128),
    "OpenSignals": Layout(opensignals, 2, 1000, told=("unit",)),
    "nameless": Layout(nameless, 3, 250, told=_TOLD),
}


def edf(path, signals, fs=250, **more):
    """`signals` maps each label to µV, or to (values, dimension, sampling rate)."""
    kind, file = (
        (edfio.BdfSignal, edfio.Bdf) if path.suffix == ".bdf" else (edfio.EdfSignal, edfio.Edf)
    )
    described = {n: v if isinstance(v, tuple) else (v, "uV", fs) for n, v in signals.items()}
    made = []
    for label, (values, dimension, rate) in described.items():
        exact = {"physical_range": (-(2**23), 2**23 - 1)} if label == "Status" else {}
        made.append(
            kind(np.array(values, float), rate, label=label, physical_dimension=dimension, **exact)
        )
    file(made, **more).write(path)
    return path


def xdf(path, streams):
    """Each stream is (name, type, rate, [(label, unit, type)], times, rows)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, channels, times, rows) in enumerate(streams, 1):
        own, worded = struct.pack("<I", number), isinstance(rows[0][0], str)
        described = "".join(
            "<channel><label>{}</label><unit>{}</unit><type>{}</type></channel>".format(*each)
            for each in channels
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(rows[0])}"
            f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>"
            f"{'string' if worded else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        parts.append(chunk(2, own + header.encode()))
        samples = [
            struct.pack("<Bd", 8, time)
            + (bytes([1, len(row[0])]) + row[0].encode() if worded else np.float32(row).tobytes())
            for time, row in zip(times, rows, strict=True)
        ]
        for first in range(0, len(samples), 100):
            some = samples[first : first + 100]
            parts.append(chunk(3, own + bytes([1, len(some)]) + b"".join(some)))
    path.write_bytes(b"".join(parts))
    return path


def gdf(path, microvolts, names, fs):
    """GDF 1.25, in records of one second and steps of 0.01 µV."""
    count, records = len(names), microvolts.shape[1] // fs

    def each(form, value):
        return struct.pack(f"<{form}", value) * count

    head = (
        b"GDF 1.25" + b"X X".ljust(160) + b"2020010112000000" + struct.pack("<q", 256 * (count + 1))
    )
    head += bytes(44) + struct.pack("<qIII", records, 1, 1, count)
    head += b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * count
    head += (
        b"uV      " * count
        + each("d", -300)
        + each("d", 300)
        + each("q", -30000)
        + each("q", 30000)
    )
    head += b" " * 80 * count + each("i", fs) + each("i", 3) + bytes(32 * count)
    counts = np.round(100 * microvolts).astype("<i2").reshape(count, records, fs).swapaxes(0, 1)
    path.write_bytes(head + counts.tobytes() + b"\x01" + bytes(7))
    return path


def cnt(path, microvolts, names, fs):
    """Neuroscan, in steps of 0.01 µV and with no events."""
    counts, head = np.round(100 * microvolts).astype("<i2").T, bytearray(900 + 75 * len(names))
    head[:11], head[225:233], head[235:243] = b"Version 3.0", b"01/01/20", b"12:00:00"
    struct.pack_into("<H", head, 370, len(names))
    struct.pack_into("<H", head, 376, fs)
    struct.pack_into("<I", head, 864, len(counts))
    struct.pack_into("<I", head, 886, len(head) + counts.nbytes)
    for number, name in enumerate(names):
        at = 900 + 75 * number
        head[at : at + len(name)] = name.encode()
        struct.pack_into("<ff", head, at + 19, number + 1, number**2)
        struct.pack_into("<f", head, at + 59, 2.048)
        struct.pack_into("<f", head, at + 71, 1)
    path.write_bytes(head + counts.tobytes() + struct.pack("<Bll", 2, 0, 0))
    return path
