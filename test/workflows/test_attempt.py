import queue
import threading

from fisheye_calib.detect.problems import Problem
from fisheye_calib.workflows.live.attempt import NOT_SAVED, SAVED, SAVED_BEFORE, SAVED_EARLY, Attempt
from fisheye_calib.workflows.live.capture import HOLD_STILL, READY, Status
from fisheye_calib.workflows.live.job_runner import JobRunner


def test_the_instruction_asks_for_a_calibration_only_while_one_is_due():
    def shown(attempt, positions, instruction=READY):
        return attempt.applied_to(Status(instruction, positions=positions)).instruction

    saved, refused = Attempt((1, 2), is_saved=True), Attempt((1, 2))
    assert [shown(saved, (1, 2)), shown(saved, (1, 2, 3)), shown(saved, (1,))] == [SAVED, SAVED_BEFORE, SAVED_BEFORE]
    assert [shown(refused, (1, 2)), shown(refused, (1, 3))] == [NOT_SAVED, READY]
    assert shown(saved, (1, 2), HOLD_STILL) == HOLD_STILL
    assert shown(saved, (1, 2), Problem.FROZEN.value) == SAVED_EARLY  # the screen has been put away
    for advice in ("Move the screen to the left", Problem.TOO_BRIGHT.value, Problem.MOVED.value):
        assert [shown(saved, (1, 2), advice), shown(saved, (1, 2, 3), advice)] == [SAVED_EARLY, advice]
    assert shown(saved, (1, 2), "No frames on /image_raw") == "No frames on /image_raw"
    assert shown(refused, (1, 2), Problem.FROZEN.value) == Problem.FROZEN.value
    assert saved.concerns((2, 3)) and not saved.concerns((3,))


def test_one_job_at_a_time_and_a_bug_is_an_answer_too():
    release, answers, warnings = threading.Event(), queue.Queue(), []
    runner = JobRunner(print, warnings.append)
    assert runner.start(lambda: release.wait(20) and 1 / 0, answers.put)
    assert runner.is_busy and not runner.start(lambda: "second", answers.put)
    release.set()
    first = answers.get(timeout=20)
    assert not first.success and "ZeroDivisionError" in first.text and warnings == [first.text]
    assert runner.start(lambda: "third")
    runner.close()
    assert runner.latest == (True, "third", 2) and not runner.start(lambda: "too late")
