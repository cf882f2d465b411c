"""Progress and messages, on a terminal and in a log file."""

import io
import logging
from contextlib import redirect_stderr

from tqdm import tqdm

from pnr_pe.cli import terminal


class Screen(io.StringIO):
    def isatty(self):
        return True

    @property
    def lines(self):
        """What is left to see, where a carriage return writes over a line from its start."""
        lines = []
        for written in self.getvalue().split("\n"):
            line = ""
            for part in written.split("\r"):
                line = part + line[len(part) :]
            lines.append(line.rstrip())
        return lines


def test_a_log_file_gets_a_line_for_each_quarter_of_a_stage(capsys):
    with terminal.StageProgress() as progress:
        for percent in range(101):
            progress("sampling", percent / 100)
    assert capsys.readouterr().err.splitlines() == [f"sampling: {percent}%" for percent in (0, 25, 50, 75, 100)]


def test_a_terminal_gets_one_bar_below_the_messages_and_none_at_the_end(monkeypatch):
    monkeypatch.setattr(logging.getLogger("pnr_pe"), "handlers", [])  # a test of bilby_pipe's jobs may have left one
    with redirect_stderr(Screen()) as screen, terminal.messages(), terminal.StageProgress() as progress:
        progress("searching", 0.9)
        progress("sampling", 0.4)
        logging.getLogger("pnr_pe").warning("Look.")
        message, bar = screen.lines
    assert message == "WARNING: Look."
    assert bar.startswith("sampling:  40%")
    assert screen.lines == [message, ""]


def test_a_bar_that_another_library_left_open_does_not_move_ours():
    with tqdm(file=io.StringIO()), redirect_stderr(Screen()) as screen, terminal.StageProgress() as progress:
        progress("sampling", 0.4)
        (bar,) = screen.lines
    assert bar.startswith("sampling:  40%")
