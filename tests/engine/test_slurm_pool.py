"""The decisions about SLURM jobs, on a simulated cluster with a simulated clock."""

import pytest

from simstudy.engine.execution.slurm_commands import QueueEntry, SubmitFailure
from simstudy.engine.execution.slurm_pool import JobPool, PoolLimits, WorkerState
from simstudy.engine.work import WorkLeft
from simstudy.errors import IncompleteRun


class Simulation:
    """Stands in for SLURM's commands and the job scripts. A job's id is its number."""

    n_cores = 16

    def __init__(self, has_squeue=True, min_jobs=0, max_jobs=20, n_fits=10**7):
        self.now, self.n_fits, self.seconds_per_fit = 0, n_fits, None
        self.states, self.marks, self.logs, self.heartbeats = {}, set(), {}, {}
        self.silent, self.busy, self.given_up = set(), set(), set()
        self.cancelled, self.said, self.asked = [], [], []
        self.n_squeues = self.n_sbatches = 0
        self.queue_error = "" if has_squeue else "no squeue"
        self.refusal, self.can_cancel, self.usable_per_job = lambda: "", True, 16
        limits = PoolLimits(min_jobs, max_jobs, first_jobs=0, start_timeout=300)
        self.pool = JobPool(limits, self, self, "Advice.", self.said.append)

    def write(self, number):
        return number

    def submit(self, number):
        self.n_sbatches += 1
        if refusal := self.refusal():
            raise SubmitFailure(refusal)
        self.states[number] = QueueEntry("PENDING", "Priority")
        return str(number)

    def cancel(self, job_ids):
        if not self.can_cancel:
            return list(job_ids)
        for job in map(int, job_ids):
            self.cancelled.append(job)
            self.end(job, "CANCELLED", leaves_mark=False)
        return []

    def ask_queue(self, job_ids):
        self.n_squeues, self.asked = self.n_squeues + 1, job_ids

    def read_queue(self):
        asked, self.asked = self.asked, []
        return {} if self.queue_error else {job: self.states.get(int(job)) for job in asked}

    def read_marks(self):
        return self.marks

    def read_log_end(self, number, job_id):
        return f"slurm-{job_id}.out", self.logs.get(number, "")

    def find_stray_jobs(self):
        return []

    def close(self): ...

    def remove_marks(self): ...

    def jobs(self, state="PENDING"):
        return [job for job, entry in self.states.items() if entry.state == state]

    def start(self, job, connects=True):
        self.states[job] = QueueEntry("RUNNING", "None")
        self.marks.add(f"{job}.started")
        if connects:
            self.heartbeats[job] = self.now

    def end(self, job, state, log="", leaves_mark=True):
        self.states[job], self.logs[job] = QueueEntry(state, "None"), log
        self.heartbeats.pop(job, None)
        if leaves_mark:
            self.marks.add(f"{job}.ended")

    def wait(self, seconds, finishes_fits=True):
        for _ in range(seconds):
            self.now += 1
            self.heartbeats |= dict.fromkeys(self.heartbeats.keys() - self.silent, self.now)
            if finishes_fits and self.heartbeats:
                self.n_fits -= 1
            work = self.seconds_per_fit and self.n_fits * self.seconds_per_fit
            left = WorkLeft(
                self.n_fits, work, self.n_fits, self.usable_per_job * len(self.heartbeats)
            )
            workers = [
                WorkerState(str(job), job, heartbeat, job in self.busy)
                for job, heartbeat in self.heartbeats.items()
            ]
            for address in self.pool.update(left, workers, self.now, lambda: False):
                self.given_up.add(int(address))
                self.heartbeats.pop(int(address), None)

    def start_next_job(self, **how):
        for _ in range(400):
            if pending := self.jobs():
                self.start(pending[0], **how)
                return pending[0]
            self.wait(1)
        raise AssertionError("no job was submitted")


@pytest.fixture(params=[True, False], ids=["squeue", "no squeue"])
def has_squeue(request):
    return request.param


@pytest.mark.slow
def test_jobs_wait_for_hours_with_few_lines_and_few_calls(has_squeue):
    slurm = Simulation(has_squeue)
    slurm.wait(1)
    assert len(slurm.jobs()) == 20
    slurm.wait(2 * 3600)
    assert slurm.n_sbatches == 20 and not slurm.cancelled and slurm.n_squeues < 125
    reason = "Priority" if has_squeue else "no reason known: no squeue"
    assert slurm.said == [f"SLURM: 0 jobs working, 20 pending ({reason})."] * 4
    slurm.pool.close()
    assert sorted(slurm.cancelled) == list(range(1, 21))


@pytest.mark.parametrize(
    ("n_fits", "min_jobs", "n_jobs"),
    [(1, 0, 1), (100, 0, 1), (800, 0, 5), (5000, 0, 20), (1, 3, 3)],
)
def test_the_first_jobs_fit_the_work(n_fits, min_jobs, n_jobs):
    slurm = Simulation(n_fits=n_fits, min_jobs=min_jobs)
    slurm.wait(100)
    assert len(slurm.jobs()) == slurm.n_sbatches == n_jobs


def test_a_few_slow_fits_get_a_worker_each_before_any_is_finished():
    slurm = Simulation(n_fits=100)
    slurm.start_next_job()
    slurm.wait(60, finishes_fits=False)
    assert slurm.n_sbatches == 7


def test_quick_fits_at_first_do_not_cost_jobs_their_place_in_the_queue():
    slurm = Simulation()
    slurm.start_next_job()
    slurm.seconds_per_fit = 1e-9
    slurm.wait(1000)
    assert len(slurm.jobs()) == 19 and not slurm.cancelled


@pytest.mark.parametrize("leaves_mark", [True, False])
@pytest.mark.parametrize("state", ["TIMEOUT", "PREEMPTED", "PENDING", "NODE_FAIL", "FAILED"])
def test_jobs_that_worked_are_replaced_for_ever(has_squeue, state, leaves_mark):
    slurm = Simulation(has_squeue, max_jobs=1)
    for expected in range(1, 12):
        assert slurm.start_next_job() == expected
        slurm.wait(3)
        slurm.end(expected, state, leaves_mark=leaves_mark)
        slurm.wait(1 if leaves_mark else 16)
        assert slurm.jobs() == [expected + 1] and slurm.cancelled[-1] == expected


def test_a_silent_job_is_given_up_and_replaced(has_squeue):
    slurm = Simulation(has_squeue, max_jobs=2)
    lost, _ = slurm.start_next_job(), slurm.start_next_job()
    slurm.silent.add(lost)
    slurm.wait(55)
    assert not slurm.given_up
    slurm.wait(25)
    assert slurm.given_up == {lost} and slurm.cancelled == [lost] and slurm.jobs() == [3]


def test_a_job_whose_workers_are_all_left_out_is_replaced():
    slurm = Simulation(max_jobs=1)
    slurm.start_next_job()
    slurm.usable_per_job = 0
    slurm.wait(45, finishes_fits=False)
    assert slurm.cancelled == [1] and slurm.jobs() == [2]


def test_a_job_that_leaves_the_queue_unseen_is_replaced():
    slurm = Simulation(max_jobs=1)
    slurm.wait(1)
    del slurm.states[1]
    slurm.wait(30)
    assert slurm.jobs() == [2]


@pytest.mark.parametrize("max_jobs", [1, 20])
@pytest.mark.parametrize("hangs", [True, False])
def test_three_waves_of_failed_starts_stop_the_run(has_squeue, max_jobs, hangs):
    slurm = Simulation(has_squeue, max_jobs=max_jobs)
    with pytest.raises(IncompleteRun, match=r"at their start.*\.out, ends:\n    oops\nAdvice"):
        for _ in range(1000):
            slurm.wait(1)
            for job in slurm.jobs():
                slurm.start(job, connects=False)
                slurm.logs[job] = "oops"
                if not hangs:
                    slurm.end(job, "FAILED", "oops")
    assert slurm.n_sbatches == 3 * max_jobs


def test_one_bad_node_neither_stops_the_run_nor_floods_the_queue():
    slurm = Simulation(max_jobs=2)
    good = slurm.start_next_job(connects=False)
    for second in range(3600):
        if second == 100:
            slurm.start(good)
        for job in slurm.jobs():
            slurm.end(job, "FAILED")
        slurm.wait(1)
    assert 10 < slurm.n_sbatches < 30 and good not in slurm.cancelled and len(slurm.said) < 30


@pytest.mark.parametrize(("log", "n_jobs"), [("CANCELLED DUE TO TIME LIMIT", 3), ("", 5)])
def test_a_fit_that_no_job_finishes_is_named_and_then_stops_the_run(has_squeue, log, n_jobs):
    slurm = Simulation(has_squeue, max_jobs=1)
    with pytest.raises(IncompleteRun, match="(?s)before any fit is finished.*cluster.walltime"):
        for _ in range(10):
            job = slurm.start_next_job()
            slurm.wait(100, finishes_fits=False)
            slurm.end(job, "TIMEOUT", log)
            slurm.wait(1)
    assert slurm.n_sbatches == n_jobs
    assert sum("cluster.walltime" in line for line in slurm.said) == 1


@pytest.mark.parametrize("connects", [True, False])
def test_preemption_never_stops_the_run(has_squeue, connects):
    slurm = Simulation(has_squeue, max_jobs=1)
    for _ in range(20):
        job = slurm.start_next_job(connects=connects)
        slurm.wait(5, finishes_fits=False)
        slurm.end(job, "PENDING", "*** JOB CANCELLED AT 12:00 DUE TO PREEMPTION ***")
        slurm.wait(1)
    assert slurm.jobs() == [21]


@pytest.mark.slow
@pytest.mark.parametrize("room", [0, 5])
def test_a_submit_limit_is_waited_out(room):
    slurm = Simulation()
    slurm.refusal = lambda: "QOSMaxSubmitJobPerUserLimit" if len(slurm.states) >= room else ""
    slurm.wait(2 * 3600)
    assert len(slurm.jobs()) == room and slurm.n_sbatches < 150 and "MaxSubmit" in slurm.said[0]
    room = 100
    slurm.wait(61)
    assert len(slurm.jobs()) == 20


def test_sbatch_may_fail_for_a_while_but_not_for_ever():
    slurm = Simulation(max_jobs=1)
    slurm.refusal = lambda: "controller away" if not 60 < slurm.now < 200 else ""
    job = slurm.start_next_job()
    slurm.wait(200)
    slurm.end(job, "TIMEOUT")
    slurm.wait(3000)
    with pytest.raises(IncompleteRun, match="sbatch has failed.*controller away"):
        slurm.wait(1000)


@pytest.mark.parametrize(("min_jobs", "kept"), [(0, {2}), (2, {1, 2})])
def test_when_the_work_runs_out_only_busy_jobs_and_min_jobs_stay(min_jobs, kept):
    slurm = Simulation(min_jobs=min_jobs)
    for _ in range(3):
        slurm.start_next_job()
    slurm.n_fits, slurm.busy = 1, {2}
    slurm.wait(25, finishes_fits=False)
    assert set(slurm.states) - set(slurm.cancelled) == kept
    slurm.wait(1000, finishes_fits=False)
    assert slurm.n_sbatches == 20


def test_jobs_are_kept_from_one_round_of_precision_to_the_next():
    slurm = Simulation()
    slurm.start_next_job()
    for tail_seconds in (10, 300, 300):
        slurm.n_fits = 1
        slurm.wait(tail_seconds, finishes_fits=False)
        slurm.n_fits = 5000
        slurm.wait(10)
    assert slurm.n_sbatches == 20 and not slurm.cancelled


def test_a_failed_scancel_is_repeated_and_at_the_end_is_named():
    slurm = Simulation(max_jobs=1)
    job = slurm.start_next_job()
    slurm.wait(5)
    slurm.can_cancel = False
    slurm.end(job, "PENDING")
    slurm.wait(5)
    slurm.can_cancel = True
    slurm.wait(60)
    assert slurm.cancelled == [job]
    slurm.can_cancel = False
    slurm.pool.close()
    assert slurm.said[-1].endswith("Run: scancel 2")
