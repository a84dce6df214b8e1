import io

from qtypes._support import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def ticked(stream, monkeypatch, seconds):
    monkeypatch.setattr("sys.stderr", stream)
    with progress.budget_for(60) as budget:
        budget._started -= seconds
        budget.tick("path sums")
    return stream.getvalue()


def test_a_long_job_shows_on_a_terminal_and_is_wiped(monkeypatch):
    shown = ticked(Terminal(), monkeypatch, 7)
    assert shown.startswith("\rqtypes: path sums (") and shown.endswith("\r\x1b[K")


def test_a_short_job_and_a_pipe_show_nothing(monkeypatch):
    assert ticked(Terminal(), monkeypatch, -60) == ticked(io.StringIO(), monkeypatch, 7) == ""
