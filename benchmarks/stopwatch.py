"""Run a command and print its seconds, processor seconds and peak gigabytes, those of its helper processes included.

This is a small process of its own because a child's peak memory starts from that of its parent.
"""

import re
import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path


def note_peaks(pid: str, peaks: dict[str, int]) -> None:
    """The peak kilobytes so far of each of a process's descendants."""
    with suppress(OSError, IndexError):  # it has just ended
        for child in " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")).split():
            peaks[child] = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{child}/status").read_text())[0])
            note_peaks(child, peaks)


def watch(pid: str, peaks: dict[str, int]) -> None:
    while True:
        time.sleep(2)
        note_peaks(pid, peaks)


start = time.perf_counter()
helpers = {}
process = subprocess.Popen(sys.argv[1:], stdout=sys.stderr)
threading.Thread(target=watch, args=(str(process.pid), helpers), daemon=True).start()
status = process.wait()
seconds = time.perf_counter() - start
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) + 1024 * sum(helpers.values())
print(seconds, usage.ru_utime + usage.ru_stime, peak / 1e9)
sys.exit(status)
