from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.support.stop import Stall, Stop, Work


def test_a_share_is_of_the_time_left_and_never_later():
    run = Stop().after(1000)
    assert run.share(0.25).remaining_s == pytest.approx(250, abs=50)
    assert run.after(5000) == run and run.after(0)() and not run()


def test_ctrl_c_reaches_every_step_of_a_run():
    run = Stop()
    step = run.share(0.5).after(1000)
    run.ctrl_c.set()
    assert run() and step() and not Stop()()


def test_nodes_and_gap():
    stop = Stop(gap=0.05, nodes=10)
    assert stop(nodes=10) and not stop(nodes=9)
    assert stop.closes(100, 95.5) and not stop.closes(100, 94.5)


def test_a_stall_ends_only_a_hopeless_search_and_only_that_one():
    run, is_hopeless = Stop(stall=Stall(quiet_s=0)), False
    with run.stall.watching(lambda: is_hopeless):
        run.stall.work.add(0.05)
        assert not run() and not run.stall.has_ended_a_search
        is_hopeless = True
        assert run() and run.share(0.5)()
        run.stall.note_a_saving()
        assert run()
    assert not run() and run.stall.has_ended_a_search


def test_a_share_of_work_does_not_run_out_with_time():
    run = Stop(work_s=100)
    step = run.share(0.5).share(0.5)
    run.stall.work.add(24)
    assert not step()
    run.stall.work.add(1)
    assert step() and not run()


def test_each_task_reads_the_same_work_on_any_number_of_threads():
    def readings(for_each):
        work = Work()

        def task(seconds):
            work.add(seconds)
            return work.now()

        return work.map(for_each, task, range(30)), work.now()

    with ThreadPoolExecutor(5) as threads:
        seen, total = readings(threads.map)
    assert (seen, total) == readings(map)
    assert (seen[8], seen[12], total) == (8, 12 + sum(range(4)), sum(range(30)))
