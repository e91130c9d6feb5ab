import threading
from contextlib import closing

import numpy as np
import pytest

from fisheye_calib.io.messages.cdr import FrameMessage
from fisheye_calib.io.messages.encodings import PackedImage
from fisheye_calib.workflows.live.frame_worker import MAX_BYTES, FrameWorker


class Stalled:
    """A worker that is busy until `finish`, on a clock that the test moves."""

    def __init__(self):
        self.now, self.done, self._go, busy = 0.0, [], threading.Event(), threading.Event()
        self.worker = FrameWorker(pytest.fail, lambda f: self.done.append(f.seconds), lambda: None, lambda: self.now)
        self.worker.submit(lambda: busy.set() or self._go.wait(60))
        busy.wait(60)

    def add(self, number, size):
        self.worker.add(FrameMessage(number, 0, "camera", PackedImage("jpeg", np.broadcast_to(np.uint8(0), size))))

    def finish(self):
        with closing(self.worker):
            last = self.worker.submit(lambda: None)
            self._go.set()
            last.result(60)
        return self.done


def test_small_frames_that_come_too_fast_leave_at_most_two_seconds_of_backlog():
    stalled = Stalled()
    for number in range(900):
        stalled.now = number / 30
        stalled.add(number, 3000)
    done = stalled.finish()
    assert done == list(range(done[0], 900)) and 30 <= len(done) <= 60
    assert stalled.worker.dropped == 900 - len(done)


@pytest.mark.parametrize("sizes", [[3000] * 900 + [6_000_000] * 100, [6_000_000] * 30 + [600_000] * 300])
def test_the_bytes_that_wait_are_counted_whatever_the_order_of_sizes(sizes):
    stalled = Stalled()
    for number, size in enumerate(sizes):
        stalled.add(number, size)
    assert 0.9 * MAX_BYTES < sum(sizes[number] for number in stalled.finish()) <= MAX_BYTES


def test_a_job_is_never_dropped_and_keeps_its_place():
    stalled = Stalled()
    stalled.add(0, 10)
    stalled.worker.submit(lambda: stalled.done.append("job"))
    stalled.add(1, 10)
    stalled.now = 60
    stalled.add(2, 10)
    assert stalled.finish() == ["job", 2]
