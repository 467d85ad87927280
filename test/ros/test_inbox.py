"""The estimating thread must always wake: otherwise it neither reports silence nor stops."""

import signal
import threading
import time

from uwb_graph_localizer.ros.inbox import Inbox


def test_a_wait_that_is_held_up_past_its_end_still_ends():
    inbox = Inbox()
    hold_up = threading.Timer(0.1, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR1])
    rescue = threading.Timer(20, inbox.put_command, [lambda: None])  # so that a failure does not hang
    previous = signal.signal(signal.SIGUSR1, lambda *_: time.sleep(0.3))
    try:
        rescue.start()
        hold_up.start()
        assert inbox.take(timeout=0.3, max_delay=60) is None
    finally:
        rescue.cancel()
        hold_up.join()
        signal.signal(signal.SIGUSR1, previous)
