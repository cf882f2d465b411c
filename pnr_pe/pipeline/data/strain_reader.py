"""The strain that bilby_pipe asks for, from files, GWOSC or a data server, with a record of what was read."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from bilby.gw.detector import Interferometer
from gwpy.timeseries import TimeSeries

from ...checks.inputs import check_gaps
from ...checks.whiteness import is_noise_free
from ...diagnostics import Diagnostic
from ...errors import InputError
from ..config.keys import dictionary
from . import flags, releases, strain
from .blame import blamed_on

_DEFAULT_URL_TYPE = "osdf"  # bilby_pipe's, which is meant for HTCondor's transfers


class _RawStrain(NamedTuple):
    """Strain before bilby_pipe resamples it, which would hide a gap."""

    series: TimeSeries
    what: str  # names it in an error

    def check_gaps(self) -> None:
        check_gaps(self.series.value, self.series.t0.value, self.series.sample_rate.value, self.what)


class StrainReader:
    """Reads each detector's strain: first any that its noise curve is estimated from, and then its segment.

    Parameters
    ----------
    settings
        The ini's.
    sampling_frequency
        That of the analysis, in Hz. Strain with fewer samples is refused.
    with_curves
        The detectors whose noise curves are given. Only their strain may be free of noise.
    """

    def __init__(self, settings: Namespace, sampling_frequency: float, with_curves: Collection[str]) -> None:
        self._settings = settings
        self._sampling_frequency = sampling_frequency
        self._with_curves = with_curves
        self._notes: list[Diagnostic] = []
        self._read: dict[str, list[strain.Strain]] = defaultdict(list)
        self._unchecked_for_gaps: dict[str, _RawStrain] = {}

    def from_files(self, detector: str, files: list[Path], channel: str, start: float, end: float) -> TimeSeries:
        """From GPS `start` to `end`, out of the files of data-dict."""
        found = strain.read(files, channel, start, end)
        return self._recorded(detector, found, f"{detector}'s strain in {files[0]}")

    def from_gwosc(self, detector: str, start: float, end: float) -> TimeSeries:
        """From GPS `start` to `end`, out of the release that fetch-open-data-kwargs chooses."""
        keywords = dictionary("fetch-open-data-kwargs", self._settings.fetch_open_data_kwargs)
        found = releases.Archive.from_keywords(keywords).strain(detector, start, end)
        return self._recorded(detector, found, f"{detector}'s strain from GWOSC")

    def from_server(
        self, channel: str, start: float, end: float, stock_get: Callable[[], TimeSeries | None]
    ) -> TimeSeries:
        """From GPS `start` to `end`. `stock_get` is bilby_pipe's way, which serves unless the ini names a source."""
        detector = channel.partition(":")[0]
        options = self._server_options(detector)
        what = f"The channel {channel}"
        failure = f"{what} could not be fetched (data-dict reads a local file in its place)"
        with blamed_on(failure):
            if options:
                series = TimeSeries.get(channel, start=start, end=end, allow_tape=self._settings.allow_tape, **options)
                series = series.astype(float)
            else:
                series = stock_get()
        if series is None:
            raise InputError(f"{failure}.")
        self._check(detector, series, what)
        return series

    def check_for_gaps(self, interferometers: Iterable[Interferometer]) -> None:
        """Refuse runs of zeros in a segment, now that its conditioning has shown whether it holds noise."""
        for ifo in interferometers:
            if ifo.name in self._unchecked_for_gaps and not is_noise_free(ifo):
                self._unchecked_for_gaps[ifo.name].check_gaps()

    def diagnostics(self) -> list[Diagnostic]:
        """Of the channels, flags and releases of all that was read."""
        found = list(dict.fromkeys(self._notes))
        release_names = {}
        for detector, parts in self._read.items():
            *for_noise, segment = parts
            found += flags.in_segment(detector, segment.flags, segment.series.span)
            for part in for_noise:
                found += flags.in_noise(detector, part.flags, part.series.span)
            release_names[detector] = [name for part in parts for name in part.releases]
        return found + releases.diagnostics(release_names)

    def _server_options(self, detector: str) -> dict[str, str]:
        """gwpy's keywords for the ini's frame type and server, which bilby_pipe uses only to find HTCondor's files."""
        url_type = self._settings.data_find_urltype
        named = {
            "frametype": dictionary("frame-type-dict", self._settings.frame_type_dict).get(detector),
            "host": self._settings.data_find_url,
            "urltype": None if url_type == _DEFAULT_URL_TYPE else url_type,
        }
        options = {key: value for key, value in named.items() if value is not None}
        if named["frametype"] or named["host"]:
            options["source"] = "gwdatafind"  # gwpy's other sources would give other frames
        return options

    def _recorded(self, detector: str, found: strain.Strain, what: str) -> TimeSeries:
        self._notes += found.notes
        self._read[detector].append(found)
        self._check(detector, found.series, what)
        return found.series.copy()  # a time slide shifts the series in place

    def _check(self, detector: str, series: TimeSeries, what: str) -> None:
        """Zeros are a gap, except in a segment that proves to be free of noise. A PSD cannot be made from that."""
        strain.check(series, what, self._sampling_frequency)
        has_curve = detector in self._with_curves
        if has_curve and series.value.any():
            self._unchecked_for_gaps[detector] = _RawStrain(series.copy(), what)
            return
        try:
            _RawStrain(series, what).check_gaps()
        except InputError as error:
            if has_curve:
                raise
            raise InputError(f"{error} If the strain is meant to hold no noise, give psd-dict.") from None
