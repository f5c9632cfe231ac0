"""EEG in memory: samples, their time base, and the steps that clean them."""

import itertools
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from assrlab import _channels, _checks, _events, _filters, _fourier, _windows
from assrlab._events import Event
from assrlab._types import Complexes, Floats


class Recording:
    """Multichannel EEG. Every method returns a new object and leaves this one as it was.

    Parameters
    ----------
    data : array, (channel, sample) or (sample,)
        Volts. NaN marks a lost or rejected sample, so that later samples keep their time.
    fs : float
        Sampling rate in Hz. It need not be a whole number.
    channel_names : list of str, optional
    rates : list of float, optional
        Frequencies at which the stimulus should have left a response.
    mains : float, optional
        Frequency of the power line, if known.
    source : str, optional
        Whose data this is. Figures and tables show it.
    onsets : list of int, optional
        Samples at which the stimulus starts afresh, one for each trial. No window crosses an
        onset, and phase is counted from the latest one.
    events : list of (sample, length, label), optional
        Marks for `select`, in samples.
    """

    def __init__(
        self,
        data: ArrayLike,
        fs: float,
        channel_names: Iterable[str] | None = None,
        *,
        rates: ArrayLike = (),
        mains: float | None = None,
        source: str = "",
        onsets: Iterable[int] = (0,),
        events: Iterable[tuple[int, int, str]] = (),
    ) -> None:
        self.data = _checks.samples(data)
        self.fs = _checks.positive("The sampling rate fs", fs)
        self.channel_names = _channels.checked_names(channel_names, self.data.shape)
        self.rates = tuple(_checks.rates(rates, self.fs).tolist())
        self.mains = None if mains is None else _checks.positive("mains", mains)
        self.source = source
        self.onsets = tuple(int(onset) for onset in onsets)
        marks = sorted(Event(int(at), int(length), str(label)) for at, length, label in events)
        self.events = tuple(_events.within(marks, 0, self.data.shape[1], shift=0))
        edges = (*self.onsets, self.data.shape[1])
        if not self.onsets or any(a >= b or b <= 0 for a, b in itertools.pairwise(edges)):
            raise ValueError(
                f"onsets must be rising sample numbers below {edges[-1]}, not {self.onsets}."
            )

    def __repr__(self) -> str:
        names = ", ".join(self.channel_names[:6]) + (", …" if len(self.channel_names) > 6 else "")
        lost = np.isnan(self.data).mean()
        return (
            f"<Recording: {self.duration:g} s at {self.fs:g} Hz, channels {names}"
            + (f" ({len(self.channel_names)})" if len(self.channel_names) > 6 else "")
            + (f", {len(self.onsets)} trials" if len(self.onsets) > 1 else "")
            + (f", {lost:.1%} lost" if lost else "")
            + (f". {self.source}>" if self.source else ">")
        )

    @property
    def duration(self) -> float:
        """Seconds, gaps included."""
        return self.data.shape[1] / self.fs

    @property
    def times(self) -> Floats:
        """The time of each sample, in seconds."""
        return np.arange(self.data.shape[1]) / self.fs

    @property
    def gaps(self) -> Floats:
        """Start and end in seconds, (gap, 2), of each stretch that some channel lacks."""
        lost = np.isnan(self.data).any(axis=0)
        return np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2) / self.fs

    def replace(self, **changes: Any) -> "Recording":
        """Return a copy with other constructor arguments: `replace(fs=250.75)` mends a clock."""
        kept = ("data", "fs", "channel_names", "rates", "mains", "source", "onsets", "events")
        return Recording(**({name: getattr(self, name) for name in kept} | changes))

    def pick(self, channels: _channels.Channels) -> "Recording":
        """Keep these channels, given by name or index, in this order."""
        rows = _channels.indices(self.channel_names, channels)
        return self.replace(
            data=self.data[rows], channel_names=[self.channel_names[row] for row in rows]
        )

    def crop(self, start: float = 0.0, stop: float | None = None) -> "Recording":
        """Keep the samples from `start` up to `stop`, in seconds. Phases stay as they were."""
        start = _checks.number("start", start)
        stop = self.duration if stop is None else _checks.number("stop", stop)
        first, last = round(start * self.fs), round(stop * self.fs)
        if not 0 <= first < last <= self.data.shape[1]:
            raise ValueError(
                f"Cannot crop from {start:g} s to {stop:g} s: "
                f"choose a start before the stop, both within 0 to {self.duration:g} s."
            )
        shifted = [onset - first for onset in self.onsets if onset < last]
        running = [onset for onset in shifted if onset <= 0][-1:]
        onsets = running + [onset for onset in shifted if onset > 0]
        events = _events.within(self.events, first, last, -first)
        return self.replace(data=self.data[:, first:last], onsets=onsets or (0,), events=events)

    def select(
        self, labels: str | int | Iterable[str | int], duration: float | None = None
    ) -> "Recording":
        """Keep the stretches marked by these `events`, as trials whose phase starts at the mark.

        Each lasts `duration` seconds, or else as long as its event, or else until the next event.
        """
        length = (
            None if duration is None else round(_checks.positive("duration", duration) * self.fs)
        )
        stretches = _events.stretches(self.events, labels, length, self.data.shape[1])
        onsets = np.cumsum(
            [min(stretches[0][0], 0)] + [end - first for first, end in stretches[:-1]]
        )
        return self.replace(
            data=np.hstack([self.data[:, max(first, 0) : end] for first, end in stretches]),
            onsets=onsets,
            events=[
                event
                for (first, end), at in zip(stretches, onsets, strict=True)
                for event in _events.within(self.events, first, end, at - first)
                if event.sample >= at
            ],
        )

    def rereference(self, reference: _channels.Channels = "average") -> "Recording":
        """Subtract a channel, the mean of several, or the "average" of all.

        A single reference channel becomes zero, and is dropped.
        """
        everything = isinstance(reference, str) and reference == "average"
        rows = _channels.indices(
            self.channel_names, self.channel_names if everything else reference
        )
        kept = [row for row in range(len(self.data)) if rows != [row]]
        if not kept:
            raise ValueError("One channel cannot be referred to itself. It takes at least two.")
        if empty := [self.channel_names[row] for row in rows if np.isnan(self.data[row]).all()]:
            raise ValueError(
                f"{', '.join(empty)} has no data to refer to. Leave it out with pick()."
            )
        return self.replace(data=self.data - self.data[rows].mean(axis=0)).pick(kept)

    def bipolar(self, pairs: Iterable[tuple[str | int, str | int]] | None = None) -> "Recording":
        """Return the difference of each pair of channels, or of all pairs, named as in "Fz-Oz"."""
        names = self.channel_names
        listed = itertools.combinations(range(len(names)), 2) if pairs is None else pairs
        rows = [
            _channels.indices(names, pair) if len(pair) == 2 and not isinstance(pair, str) else []
            for pair in listed
        ]
        if not rows or not all(rows):
            raise ValueError('Give pairs of channels, as in bipolar([("Fz", "Oz")]).')
        return self.replace(
            data=[self.data[a] - self.data[b] for a, b in rows],
            channel_names=[f"{names[a]}-{names[b]}" for a, b in rows],
        )

    def to_mne(self) -> Any:
        """Return an MNE Raw, with gaps, events and onsets as annotations. `read` takes it back."""
        from assrlab.io._mne import to_raw

        return to_raw(self)

    def windows(self, window: float = 1.0) -> Floats:
        """Cut into windows of `window` seconds: (channel, window, sample).

        Window i starts at the sample nearest to i·`window` and holds the whole samples that fit,
        so a fractional sampling rate does not make the windows drift. A last part is left out.
        The result may be a read-only view.
        """
        starts, _, length = self._layout(window)
        every = np.lib.stride_tricks.sliding_window_view(self.data, length, axis=1)
        if np.array_equal(starts, np.arange(len(starts)) * length):
            return every[:, : starts[-1] + 1 : length]
        return every[:, starts]

    def fourier(self, frequencies: ArrayLike, window: float = 1.0) -> Complexes:
        """Return each window's complex amplitude in volts: (frequency, channel, window).

        A·cos(2πft + φ) gives A·exp(iφ) in every window, on a bin or off it. A window with a gap
        gives NaN, and a flat one gives 0.
        """
        layout = self._layout(window)
        rates = _fourier.resolvable(frequencies, self.fs, layout.length)
        return _fourier.amplitudes(self.windows(window), layout.since_onset, rates / self.fs)

    def empty_bins(
        self,
        low: float | None = None,
        high: float | None = None,
        window: float = 1.0,
        *,
        harmonics: bool = False,
    ) -> Floats:
        """Return bins from `low` up to `high` Hz at least a bin away from `rates` and the mains.

        Whatever is detected there is a false positive. The band defaults to 80 % of the lowest
        rate up to 30 % of `fs`. With `mains` unknown, harmonics of both 50 and 60 Hz are left out.
        Multiples of `rates` can hold a response too, and are kept only with `harmonics`.
        """
        spacing = 1 / _checks.positive("window", window)
        low = 0.8 * min(self.rates, default=0) if low is None else _checks.number("low", low)
        high = 0.3 * self.fs if high is None else min(_checks.number("high", high), self.fs / 2)
        bins = np.arange(max(1, math.ceil(low / spacing)), math.ceil(high / spacing)) * spacing
        lines = [50.0, 60.0] if self.mains is None else [self.mains]
        lines += [] if harmonics else self.rates
        taken = np.concatenate([self.rates, *(np.arange(f, high + f, f) for f in lines)])
        return bins[(abs(bins[:, None] - taken) > 0.999 * spacing).all(axis=1)]

    def reject(self, threshold: float = 200e-6, window: float = 1.0) -> "Recording":
        """Turn into a gap each window in which some channel strays past `threshold` volts.

        The excursion is measured from the window's mean, because amplifiers have offsets.
        """
        threshold = _checks.positive("threshold", threshold)
        starts, _, length = self._layout(window)
        if threshold >= 1 and np.nanmax(abs(self.data), initial=0) < 1:
            raise ValueError(f"threshold is in volts. For {threshold:g} µV, give {threshold:g}e-6.")
        windows = np.ma.masked_invalid(self.windows(window), copy=False)
        excursion = abs(windows - windows.mean(axis=-1, keepdims=True)).max(axis=(0, 2)).filled(0)
        rejected = excursion > threshold
        if rejected.all():
            warnings.warn(
                f"Every window passes {threshold * 1e6:g} µV; the quietest reaches "
                f"{excursion.min() * 1e6:.4g} µV. Check that data and threshold are in volts, "
                "leave out a bad channel with pick(), or remove drift with filter(low=1).",
                stacklevel=2,
            )
        cleaned = self.replace()
        cleaned.data[:, starts[rejected, None] + np.arange(length)] = np.nan
        return cleaned

    def filter(
        self,
        low: float | None = None,
        high: float | None = None,
        *,
        order: int = 4,
        causal: bool = False,
    ) -> "Recording":
        """Keep the band from `low` to `high` Hz with a Butterworth filter; omit one for a side.

        `order` is that of each edge. The filter runs forward and back, for zero phase, unless
        `causal`. A band only a few bins wide ties windows together and inflates false positives.
        """
        return self._filtered(_filters.butterworth(low, high, order, self.fs), causal)

    def notch(self, frequency: float, width: float = 2.0) -> "Recording":
        """Remove one line, such as the mains, with a zero-phase notch `width` Hz wide."""
        return self._filtered(_filters.notch(frequency, width, self.fs), causal=False)

    def _tested_and_empty(
        self, frequencies: ArrayLike | None, empty: ArrayLike | None, window: float
    ) -> tuple[Floats, Floats]:
        rates = _checks.rates(self.rates if frequencies is None else frequencies, self.fs)
        if rates.size == 0:
            raise ValueError("This recording does not know its rates. Give the stimulated ones.")
        if empty is None:
            empty = self.replace(rates=np.union1d(self.rates, rates)).empty_bins(window=window)
        bins = _checks.rates(empty, self.fs)
        if (both := bins[np.isin(bins, np.union1d(self.rates, rates))]).size:
            raise ValueError(f"{both[0]:g} Hz is stimulated, so it cannot be among the empty bins.")
        return rates, bins

    def _filtered(self, sections: Floats, causal: bool) -> "Recording":
        trials = np.split(self.data, [onset for onset in self.onsets if onset > 0], axis=1)
        return self.replace(
            data=np.hstack([_filters.apply(sections, trial, causal=causal) for trial in trials])
        )

    def _moments(self, rates: Floats, window: float, orders: int, centred: bool) -> Complexes:
        since_onset = self._layout(window).since_onset
        return _fourier.moments(self.windows(window), since_onset, rates / self.fs, orders, centred)

    def _layout(self, window: float) -> _windows.Layout:
        return _windows.layout(window, self.fs, self.onsets, self.data.shape[1])
