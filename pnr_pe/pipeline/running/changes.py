"""What adoption changed in an ini, now or when `pnr-pe adopt` wrote it."""

_LEAD = "# pnr-pe changed: "  # begins each comment in which an adopted ini lists a change


def recorded_in(text: str) -> list[str]:
    return [line.removeprefix(_LEAD) for line in text.splitlines() if line.startswith(_LEAD)]
