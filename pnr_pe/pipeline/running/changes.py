"""What adoption changed in an ini, now or when `pnr-pe adopt` wrote it."""

from ..config.adoption import CHANGE_LEAD


def recorded_in(text: str) -> list[str]:
    return [line.removeprefix(CHANGE_LEAD) for line in text.splitlines() if line.startswith(CHANGE_LEAD)]
