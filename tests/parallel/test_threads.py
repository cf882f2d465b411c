"""Sharing work between threads."""

import multiprocessing
import threading
import time
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.parallel.threads import (
    even_chunks,
    once,
    tapering_chunks,
    threaded,
    threaded_draws,
    together,
    with_background,
)

PATIENCE = 30  # seconds, after which threads that wait for each other have failed


@given(st.lists(st.integers(), max_size=30), st.integers(1, 5))
def test_each_item_is_done_once_and_outcomes_keep_their_order(items, cores):
    seen = []

    def double(item):
        time.sleep(0)  # lets another thread in
        seen.append(item)
        return 2 * item

    assert threaded(double, items, cores) == [2 * item for item in items]
    assert sorted(seen) == sorted(items)


@pytest.mark.parametrize("failing", [0, 1, 2])
def test_an_error_in_any_thread_is_raised_and_ends_the_work(failing):
    seen = []

    def work(item):
        seen.append(item)
        time.sleep(0.002)
        if item == failing:
            raise ValueError(f"item {item}")

    with pytest.raises(ValueError, match=f"item {failing}"):
        threaded(work, range(2000), 3)
    assert len(seen) < 2000


@given(st.recursive(st.integers(), lambda inner: st.lists(inner, max_size=4), max_leaves=30), st.integers(2, 4))
def test_jobs_may_hand_out_jobs_and_no_more_run_at_once_than_there_are_cores(tree, cores):
    running = set()
    most = [0]

    def copy(branch):
        if isinstance(branch, list) and len(branch) == 2:
            return list(with_background(lambda: copy(branch[0]), lambda: copy(branch[1]), cores))
        if isinstance(branch, list):
            return threaded(copy, branch, cores)
        running.add(threading.get_ident())
        time.sleep(0.0002)
        most.append(len(running))
        running.remove(threading.get_ident())
        return branch

    assert copy(tree) == tree
    assert max(most) <= cores


@pytest.mark.parametrize("order", [1, -1])
def test_a_core_whose_function_has_ended_helps_the_other(order):
    meeting = threading.Barrier(2, timeout=PATIENCE)
    functions = [list, lambda: sorted(threaded(lambda _: meeting.wait(), range(2), 2))][::order]
    assert together(*functions, 2) == ([], [0, 1])[::order]


def test_a_background_task_gives_its_core_to_the_jobs_beside_it():
    begun = threading.Event()
    offered = threading.Event()
    meeting = threading.Barrier(2, timeout=PATIENCE)
    done = []

    def background(item):
        begun.set()
        offered.wait(PATIENCE)
        done.append(item)

    def urgent(_):
        offered.set()
        meeting.wait()  # which takes both cores
        count = len(done)
        meeting.wait()
        return count

    def first():
        begun.wait(PATIENCE)
        return threaded(urgent, range(2), 2)

    done_before_urgent, _ = with_background(first, lambda: threaded(background, range(50), 2), 2)
    assert done_before_urgent == [1, 1]  # the job that was under way
    assert sorted(done) == list(range(50))


@pytest.mark.parametrize("error", [None, ValueError, KeyboardInterrupt])
def test_a_core_that_would_wait_takes_a_background_job_and_hides_no_error_of_it(error):
    begun, offered, taken, finished = (threading.Event() for _ in range(4))

    def background(item):
        if item == 0:
            begun.set()
            return offered.wait(PATIENCE)
        finished.set()
        if error:
            raise error

    def urgent(item):  # the second lasts until the background task is done, so the first one's core must do that
        if item == 0:
            offered.set()
            return taken.wait(PATIENCE)
        taken.set()
        return finished.wait(PATIENCE)

    def first():
        begun.wait(PATIENCE)
        return threaded(urgent, range(2), 2)

    with pytest.raises(error) if error else nullcontext():
        assert with_background(first, lambda: threaded(background, range(2), 2), 2) == ([True, True], [True, None])


@pytest.mark.parametrize("pair", [together, with_background])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_or_ctrl_c_in_one_function_ends_the_jobs_of_the_other(pair, error):
    begun = threading.Event()
    seen = []

    def work(item):
        begun.set()
        time.sleep(0.002)
        seen.append(item)

    def fail():
        begun.wait(PATIENCE)
        raise error

    with pytest.raises(error):
        pair(fail, lambda: threaded(work, range(5000), 2), 2)
    done = len(seen)
    assert threaded(abs, [-1, -2], 2) == [1, 2]
    assert 0 < done == len(seen) < 5000


def meet():
    meeting = threading.Barrier(2, timeout=PATIENCE)
    return sorted(together(meeting.wait, meeting.wait, 2))


def test_a_forked_process_gets_threads_of_its_own():
    assert meet() == [0, 1]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(meet) == [0, 1]


def test_threads_that_need_the_same_outcome_work_it_out_once():
    calls = []

    @once
    def slow():
        calls.append(time.sleep(0.02))
        return len(calls)

    assert threaded(lambda _: slow(), range(4), 4) == [1] * 4


@given(st.integers(1, 40_000), st.integers(2, 4))
def test_draws_keep_their_rows_together_and_are_the_same_on_any_number_of_cores(total, cores):
    def draw(count, rng):
        return (u := rng.random((count, 2))), u.sum(axis=1)

    (alone, _), (points, sums) = (threaded_draws(draw, total, np.random.default_rng(1), n) for n in (1, cores))
    assert len(np.unique(sums)) == total
    assert np.array_equal(points, alone) and np.array_equal(sums, points.sum(axis=1))


@given(st.integers(0, 3000), st.integers(1, 200), st.integers(1, 50))
def test_chunks_hold_each_row_once_and_keep_to_their_size(length, size, least):
    for parts in even_chunks(length, size), tapering_chunks(length, size, least):
        assert [row for part in parts for row in range(length)[part]] == list(range(length))
        assert all(0 < part.stop - part.start <= size for part in parts)
