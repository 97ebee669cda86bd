"""Which jobs are timed again, on a made-up clock."""

import itertools

import pytest

from sdecli.execution import jobs
from sdecli.execution.jobs import Job, Outcome, run_jobs
from sdecli.execution.pools import Pool


class Clock:
    seconds = compiling = 0.0

    def __init__(self, *_):
        pass

    def afresh(self):
        return Clock()


class Scripted(Job):
    """Takes these times in turn, and gives the number of the run as its price."""

    def __init__(self, *times, loading=0.0):
        self.times, self.loading, self.runs = itertools.cycle(times), loading, 0

    def inputs(self):
        return [{}]

    def run(self, context):
        context.seconds, context.compiling = next(self.times), 0 if self.runs else self.loading
        self.runs += 1
        return Outcome([{"price": self.runs}])


@pytest.fixture(autouse=True)
def made_up_clock(monkeypatch):
    monkeypatch.setattr(jobs, "Context", Clock)


def test_a_short_row_keeps_its_first_figures_and_its_best_time():
    short, long = Scripted(0.004, 0.002, 0.001, 0.003), Scripted(0.05, 0.01)
    rows = [outcome.rows[0] for outcome in run_jobs([short, long], Pool(), ranked=True)]
    assert [(row["price"], row["seconds"]) for row in rows] == [(1, 0.001), (1, 0.05)]
    assert (short.runs, long.runs) == (5, 1)


@pytest.mark.parametrize(
    ("count", "ranked", "runs"), [(10, False, 1), (100, True, 3), (1000, True, 1)]
)
def test_repeats_add_at_most_half_a_second_and_nothing_to_a_sweep(count, ranked, runs):
    sweep = [Scripted(0.002) for _ in range(count)]
    run_jobs(sweep, Pool(), ranked=ranked)
    assert {job.runs for job in sweep} == {runs}


@pytest.mark.parametrize(("loading", "seconds"), [(0.5, 0.02), (1e-5, 0.1)])
def test_a_job_that_loaded_code_is_timed_without_its_first_use(loading, seconds):
    (outcome,) = run_jobs([Scripted(0.1, 0.02, loading=loading)], Pool())
    assert outcome.rows[0]["seconds"] == seconds


def test_a_job_is_timed_again_until_no_thread_compiles_beside_it():
    class BesideACompiler(Scripted):
        def run(self, context):
            outcome = super().run(context)
            context.compiling = 0.5 * (self.runs <= 2)
            return outcome

    (outcome,) = run_jobs([BesideACompiler(0.0, 0.0, 0.02, 0.01)], Pool())
    assert outcome.rows[0]["seconds"] == 0.02
