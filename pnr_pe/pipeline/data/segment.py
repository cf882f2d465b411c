"""The times and the band of the data that bilby_pipe makes."""

from collections.abc import Iterable

from bilby_pipe.data_generation import DataGenerationInput

from ...errors import InputError


def lowest_frequency(data: DataGenerationInput) -> float:
    """The lowest that any detector analyses, in Hz."""
    return min(data.minimum_frequency_dict[detector] for detector in data.detectors)


def in_segment(data: DataGenerationInput, time: float) -> bool:
    """Whether a GPS time is among those that are analysed."""
    return data.start_time <= time <= data.start_time + data.duration


def check_in_segment(data: DataGenerationInput, times: Iterable[float], what: str) -> None:
    """Refuse any GPS time of `what` that is not."""
    for time in times:
        if not in_segment(data, time):
            raise InputError(
                f"{what} reaches GPS {time:.3f}, outside the segment, which runs from {data.start_time:.3f} to "
                f"{data.start_time + data.duration:.3f}. Check trigger-time."
            )
