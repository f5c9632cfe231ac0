"""Text files, as people and spreadsheets save them."""

import re

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import assrlab as al

MICROVOLTS = np.round(np.random.default_rng(0).normal(0, 20, (2, 600)), 3)


def table(header="Fz (µV),Cz (µV)", time=None, rows=range(600)):
    lines = [
        ("" if time is None else time(row) + ",") + "{:.3f},{:.3f}".format(*MICROVOLTS[:, row])
        for row in rows
    ]
    return "\n".join([header] * bool(header) + lines) + "\n"


def brazilian(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="eeg.csv", **facts):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return al.read(tmp_path / name, **facts)

    return read


TIMED = table("Time (s),Fz (µV),Cz (µV)", lambda row: f"{row / 250:.3f}")
SAVED = {
    "clean": TIMED,
    "semicolons and decimal commas": brazilian(TIMED),
    "tabs and decimal commas": brazilian(TIMED).replace(";", "\t"),
    "quoted decimal commas": "\n".join(
        '"' + line.replace(";", '","') + '"' for line in brazilian(TIMED).splitlines()
    ),
    "utf-16": TIMED.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": TIMED.encode("utf-16-le"),
    "byte-order mark": TIMED.encode("utf-8-sig"),
    "cp1252": ("Gravação nº 2;;\r\n" + brazilian(TIMED)).encode("cp1252"),
    "title": "Volunteer 3, left ear, 50 dB\n\nAge,24\n" + TIMED,
    "sep line": "sep=;\n" + brazilian(TIMED),
    "empty rows": "\n" + TIMED.replace("\n0.400", "\n\n,,\n0.400") + ",,\n\n",
    "empty columns": TIMED.replace("\n", ",,\n"),
    "old Mac": TIMED.replace("\n", "\r"),
    "no last newline": TIMED.rstrip(),
    "padded": TIMED.replace(",", " , "),
    "spaces": table("t Fz_uV Cz_uV", lambda row: f"{row / 250:.3f}").replace(",", "  "),
    "milliseconds": table("Tempo [ms],Fz [uV],Cz [uV]", lambda row: f"{4 * row}"),
    "row of units": table("Time,Fz,Cz\nms,uV,uV", lambda row: f"{4 * row + 1000}"),
    "facts in the title": table("# Sampling rate: 250 Hz, in microvolts\nFz,Cz"),
    "index from pandas": table("fs=250\n,Fz (uV),Cz (uV)", str),
}


@pytest.mark.parametrize("how", SAVED)
def test_the_same_recording_however_it_was_saved(read, how):
    recording = read(SAVED[how], "EEG.CSV")
    assert (recording.fs, recording.channel_names) == (250, ["Fz", "Cz"])
    assert_allclose(recording.data, MICROVOLTS * 1e-6)


def test_with_no_header_or_time_both_facts_are_asked_for(read):
    with pytest.raises(
        ValueError, match=r"eeg\.csv.*sampling rate \(fs.*unit: V, mV, uV.*give both"
    ):
        read(table(""))
    assert_allclose(read(table(""), fs=250, unit="µV").data, MICROVOLTS * 1e-6)


def test_one_column_with_decimal_commas(read):
    column = "".join(f"{value:.3f}\n".replace(".", ",") for value in MICROVOLTS[0])
    assert_allclose(read("Cz (uV)\n" + column, fs=250).data, MICROVOLTS[:1] * 1e-6)
    with pytest.raises(ValueError, match="one decimal number or two whole ones"):
        read(column, fs=250, unit="uV")


@pytest.mark.parametrize(("fs", "decimals"), [(256, 3), (512, 4), (250.75, 6), (1000, 3)])
def test_the_rate_from_rounded_times(read, fs, decimals):
    text = table("time,Fz (uV),Cz (uV)", lambda row: f"{row / fs:.{decimals}f}")
    assert read(text).fs == pytest.approx(fs, rel=1e-6)


@pytest.mark.parametrize(("header", "clock"), [("t", lambda row: f"{row / 250}"), ("sample", str)])
def test_missing_rows_become_a_gap(read, header, clock):
    rows = [*range(100), *range(101, 300), *range(350, 600)]
    recording = read(table(f"{header},Fz (uV),Cz (uV)", clock, rows), fs=250)
    assert_array_equal(recording.gaps * 250, [[100, 101], [300, 350]])
    assert_allclose(recording.data[:, rows], MICROVOLTS[:, rows] * 1e-6)


def test_nan_is_a_lost_sample_and_an_empty_row_is_not(read):
    lines = table().splitlines()
    lines[11], lines[21] = "NaN,NaN", "," + lines[21].split(",")[1]
    with pytest.warns(UserWarning, match="1 empty rows were skipped"):
        recording = read("\n".join([*lines[:50], "", *lines[50:]]), fs=250)
    assert_allclose(recording.gaps * 250, [[10, 11], [20, 21]])
    assert recording.data.shape == (2, 600)


def test_a_marker_column_gives_events(read):
    marks = {100: "tone", 350: "rest"}
    recording = read(table("marker,Fz (uV),Cz (uV)", lambda row: marks.get(row, "")), fs=250)
    assert_allclose(recording.select("tone").data, MICROVOLTS[:, 100:350] * 1e-6)


def test_a_truncated_table_keeps_its_whole_rows(read):
    with pytest.warns(UserWarning, match="truncated"):
        assert read(TIMED[:-12]).data.shape == (2, 599)


@pytest.mark.parametrize(
    ("content", "facts", "message"),
    [
        (table("Fz,Cz"), {"fs": 250}, "does not say the unit"),
        (table(), {}, "does not say its sampling rate"),
        (table("time,Fz (uV),Cz (uV)", lambda row: f"{4 * row}"), {}, "sampling rate"),
        (table("time,Fz (uV),Cz (uV)", lambda row: f"{row / 250:.2f}"), {}, "too coarse"),
        (re.sub(r"-([\d.]+)", r"(\1)", TIMED), {}, "not a number with a decimal point"),
        (TIMED, {"unit": "mV"}, "it is in uV, but the unit given is mV"),
        (TIMED, {"unit": "furlongs"}, "Unknown unit"),
        (TIMED.replace("\n2.000,", "\n2.000,oops"), {}, "line 502, column 2 holds 'oops"),
        (TIMED.replace("\n2.000,", "\n2.000,1,2,"), {}, "line 502 has 5 cells, not 3"),
        (table("Cz (uV),Cz (uV)"), {"fs": 250}, "'Cz' appears more than once"),
        ("1.5,2.5,3.5,4.5\n1.5,2.5,3.5,4.5\n", {"fs": 1, "unit": "V"}, "one row for each sample"),
        ("Dear colleague,\nthe data follows.\n", {}, "no table of numbers"),
        (b"PK\x03\x04\x14\x00\x00\x00" * 20, {}, "not a text file"),
        (b"", {}, "it is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_bad_tables(read, content, facts, message):
    with pytest.raises(ValueError, match=message):
        read(content, **facts)


def test_the_wrong_unit_is_pointed_out(read):
    with pytest.warns(UserWarning, match="unlike EEG. Check its unit"):
        read(table("Fz,Cz"), fs=250, unit="V")


@pytest.mark.parametrize(("board", "stride"), [("Cyton", 1), ("CytonDaisy", 2)])
def test_openbci_gui_files_and_their_lost_packets(read, board, stride):
    header = (
        f"%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n%Board = {board}\n"
        "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, "
        "Timestamp, Timestamp (Formatted)\n"
    )
    rows = [*range(250), *range(270, 600)]
    body = "".join(
        f"{row * stride % 256}.0, {MICROVOLTS[0, row]}, {MICROVOLTS[1, row]}, "
        "0.01, 1.6E9, 2021-01-01 12:00:00.1\n"
        for row in rows
    )
    with pytest.warns(UserWarning, match="Left out, as not EEG: Accel Channel 0"):
        recording = read(header + body, "OpenBCI-RAW.txt")
    assert_allclose(recording.gaps * 250, [[250, 270]])
    assert_allclose(recording.data[:, rows], MICROVOLTS[:, rows] * 1e-6)


def test_names_stay_text_in_exported_csv(read, tmp_path):
    recording = read(table("=1+1 (uV),<b>Cz (uV)"), fs=100)
    al.detect(recording, 20).to_csv(tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()
    assert [line.split(",")[1] for line in lines] == ["channel", "'=1+1", "<b>Cz"]


def test_thousands_separators(read):
    for mark in ". \N{NO-BREAK SPACE}":
        recording = read("Fz;Cz\n" + f"1{mark}500,25;-2,5\n999,0;1,5\n" * 5, fs=250, unit="uV")
        assert_allclose(recording.data[:, :2] * 1e6, [[1500.25, 999], [-2.5, 1.5]])


def test_a_named_column_with_no_values_is_pointed_out(read):
    with pytest.warns(UserWarning, match="Left out, as empty: Oz"):
        read(TIMED.replace("\n", ",\n").replace("(µV),\n", "(µV),Oz (µV)\n"))


@pytest.mark.parametrize(
    ("header", "step"),
    [
        ("Time (seconds)", 0.004),
        ("Elapsed Time", 0.004),
        ("time_in_s", 0.004),
        ("Time (msec)", 4),
        ("Time (µs)", 4000),
        ("clock", 0.004),
    ],
)
def test_a_clock_is_never_a_channel(read, header, step):
    rows = [*range(100), *range(106, 600)]
    recording = read(table(f"{header},Fz (uV),Cz (uV)", lambda row: f"{row * step:.10g}", rows))
    assert (recording.fs, recording.channel_names) == (250, ["Fz", "Cz"])
    assert_allclose(recording.gaps * 250, [[100, 106]])


@pytest.mark.parametrize(
    "stated",
    ["Sampling rate: 1000 Hz", "fs = 1.000000e+03", "Taxa de amostragem: 1.000 Hz", "fs 1 kHz"],
)
def test_a_stated_rate(read, stated):
    assert read(f"{stated}\n" + table()).fs == 1000


def test_a_unit_is_not_taken_from_any_word_of_the_title(read):
    with pytest.raises(ValueError, match="does not say the unit"):
        read(table("Subject: MV\nFz,Cz"), fs=250)
    assert_allclose(read(table("Range: 200 mV\nData in uV\nFz,Cz"), fs=250).data, MICROVOLTS * 1e-6)


@pytest.mark.parametrize("index", [False, True])
def test_pandas_default_header(read, index):
    text = pandas.DataFrame(MICROVOLTS.T).to_csv(index=index)
    assert_allclose(read(text, fs=250, unit="uV").data, MICROVOLTS * 1e-6)


def test_commas_that_may_be_thousands(read):
    with pytest.raises(ValueError, match="thousands or decimals"):
        read("Fz\tCz\n" + "-738\t1,549\n12\t-2,004\n" * 9, fs=250, unit="nV")


def test_a_trigger_is_an_event_or_is_pointed_out(read):
    def pulses(row):
        return str(int(row % 100 == 0))

    assert len(read(table("TRIG,Fz,Cz", pulses), fs=250, unit="uV").events) == 6
    with pytest.warns(UserWarning, match="only a few values, like a trigger .*: D7"):
        assert len(read(table("D7,Fz,Cz", pulses), fs=250, unit="uV").events) == 6


def test_a_rate_far_from_the_files_own_is_pointed_out(read):
    assert read(TIMED, fs=250.75).fs == 250.75
    with pytest.warns(UserWarning, match="shows 250 Hz, far from the 500 Hz"):
        read(TIMED, fs=500)
