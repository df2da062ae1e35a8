"""What slow queries say, on a clock that the tests move."""

import sys
from types import SimpleNamespace

import pytest

from heliokern.base import progress
from heliokern.base.progress import QueryProgress


@pytest.fixture
def work(monkeypatch):
    """work(stage, seconds) does ten equal steps."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def ten_steps(stage, seconds):
        for _ in stage.over(range(10)):
            clock.now += seconds / 10

    return ten_steps


def test_a_quick_query_and_a_hidden_one_say_nothing(work, capsys):
    with QueryProgress("The kernel", 5) as quick:
        work(quick, 8)
    with QueryProgress("The kernel", 60, show=False) as hidden:
        work(hidden, 60)
    assert capsys.readouterr() == ("", "")


def test_a_slow_query_says_so_first_and_adds_up_its_stages(work, capsys):
    with QueryProgress("The kernel", 60) as query:
        assert capsys.readouterr().err == "The kernel will take about 60 s.\n"
        work(query.part(0.5), 30)
        assert "40% done, 36 s left" in capsys.readouterr().err


def test_a_query_without_an_estimate_speaks_once_its_pace_is_known(work, capsys):
    with QueryProgress("The kernel") as query:
        work(query, 40)
    assert capsys.readouterr().err.startswith("The kernel will take about 40 s.\nThe kernel: ")


def test_a_notebook_gets_one_bar_whose_label_stays_text(work, monkeypatch):
    shown = []
    output = SimpleNamespace(update=lambda content, raw: shown.append(content["text/html"]))
    ipython = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    display = SimpleNamespace(display=lambda *_, **__: output)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    with QueryProgress("Run <b>", 60) as query:
        work(query, 60)
    assert shown[4] == 'Run &lt;b&gt; <progress value="0.500"></progress> 50%, 30 s left'
    assert shown[-1] == ""
