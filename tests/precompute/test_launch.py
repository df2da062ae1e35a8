"""`run_on_ranks`, with real ranks."""

import signal
from functools import partial

import psutil
import pytest
import rank_calls
from processes import alive, spawn, wait_until

import heliokern as hk
from heliokern.base.errors import RankError
from heliokern.precompute.launch import run_on_ranks


def test_every_task_is_done_and_results_and_warnings_come_back():
    with pytest.warns(hk.HeliokernWarning, match="from rank 1"):
        results = run_on_ranks(2, partial(rank_calls.squares, 50))
    assert {task: square for task, (square, _) in results.items()} == {i: i**2 for i in range(50)}
    assert {rank for _, rank in results.values()} == {0, 1}


def test_each_report_makes_rank_0_look_for_the_next_one_sooner():
    at_the_start, reports_of_rank_1 = 1, 19
    news = run_on_ranks(2, partial(rank_calls.news_at_rank_0, 20))
    assert news == at_the_start + reports_of_rank_1


def test_an_error_on_one_rank_stops_the_others_and_keeps_its_kind():
    with pytest.raises(hk.ConvergenceError, match=r"^No convergence at m = 3\.$"):
        run_on_ranks(2, partial(rank_calls.endless, on_rank_1=rank_calls.diverge))


def test_the_crash_of_one_rank_is_one_message(capfd):
    with pytest.raises(RankError, match=r"One of the 2 ranks died.*status 9.*memory"):
        run_on_ranks(2, partial(rank_calls.endless, on_rank_1=rank_calls.crash))
    assert capfd.readouterr().out == ""


@pytest.mark.slow
def test_an_error_outside_the_tasks_does_not_leave_the_others_waiting():
    with pytest.raises(RankError, match="Rank 1 failed with KeyError: 'lost'"):
        run_on_ranks(2, rank_calls.fail_outside_tasks)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=["KILL", "TERM"])
def test_ranks_end_with_their_caller(tmp_path, number):
    caller = spawn(tmp_path / "log", rank_calls.launch_endless, tmp_path)
    wait_until(lambda: len(list(tmp_path.glob("pid-*"))) == 2)
    started = psutil.Process(caller.pid).children(recursive=True)
    assert {int(x.name[4:]) for x in tmp_path.glob("pid-*")} < {x.pid for x in started}
    psutil.Process(caller.pid).send_signal(number)
    caller.join()
    wait_until(lambda: not any(map(alive, started)))
    assert not list(tmp_path.glob("heliokern-*"))
    assert ("Stopped by SIGTERM" in (tmp_path / "log").read_text()) == (number == signal.SIGTERM)


def test_one_rank_is_a_plain_call():
    assert run_on_ranks(1, lambda: 7) == 7


@pytest.mark.parametrize(
    ("ranks", "message"),
    [(2, "cannot be sent"), (0, "at least 1"), (1.5, "whole number"), (10**6, "TB of memory")],
)
def test_what_cannot_be_launched_is_refused(ranks, message):
    with pytest.raises(hk.InputError, match=message):
        run_on_ranks(ranks, lambda: 7)
