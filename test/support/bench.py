"""The node in another process, and a real ROS node here that feeds it and listens."""

import os
import signal
import subprocess
import sys
import threading
import time
from uuid import uuid4

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy

from uwb_graph_localizer.config.files import parameter_text
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.messages.stamps import seconds
from uwb_graph_localizer.messages.standard import pose
from uwb_graph_localizer.ros.interfaces import message_of

from .flights import ROOT

NODE = [sys.executable, "-c", "import sys; from uwb_graph_localizer.ros.main import main; sys.exit(main())"]
PATIENCE = 40.0  # s; only a failing test waits this long
BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


def rows(messages):
    """t, x, y, z of each."""
    return np.array([(seconds(message.header.stamp), *pose(message)[0]) for message in list(messages)])


def own_lines(text):
    """Without ROS's warnings on the variables that keep it on this machine."""
    return "".join(
        line for line in text.splitlines(True) if "[rcl]" not in line or "localhost" not in line.lower()
    )


class Bench:
    def __init__(self, folder):
        self.namespace = f"/test_{uuid4().hex[:8]}"
        self.node = rclpy.create_node("bench", namespace=self.namespace)
        self.process = None
        self._folder = folder / self.namespace[1:]
        self._folder.mkdir()
        self._publishers, self._closed = {}, False
        self._diagnostics = self.collect("/diagnostics", DiagnosticArray, matched=False)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self):
        executor = SingleThreadedExecutor()
        executor.add_node(self.node)
        while not self._closed:
            executor.spin_once(0.05)

    def run(self, command, environment=None):
        environment = os.environ | {"ROS_LOG_DIR": str(self._folder)} | (environment or {})
        with (self._folder / "output").open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, command)),
                cwd=ROOT,
                env=environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def run_node(self, *arguments, environment=None):
        self.run([*NODE, "--ros-args", "-r", f"__ns:={self.namespace}", *arguments], environment)

    def start(self, config, *arguments, environment=None, **settings):
        """Starts the node through ROS's own parameter parser, and returns its poses as they come."""
        config = updated(config, {"output.max_delay": 60})  # a busy test machine must not shed input
        (self._folder / "params.yaml").write_text(parameter_text(updated(config, settings), everything=True))
        self.run_node("--params-file", self._folder / "params.yaml", *arguments, environment=environment)
        return self.collect("uwb_localizer/pose")

    @property
    def log(self):
        return own_lines((self._folder / "output").read_text()) if self.process else ""

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, self.log
            assert not self.process or self.process.poll() is None, self.log
            time.sleep(0.02)
        return result

    def collect(self, topic, kind=PoseStamped, matched=True):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, 1000)  # reliable, as MAVROS is
        if matched:
            self.wait(lambda: self.node.count_publishers(self.node.resolve_topic_name(topic)))
        return messages

    def publisher(self, topic, kind, matched=True):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, BEST_EFFORT)
            if matched:
                self.wait(self._publishers[topic].get_subscription_count)
        return self._publishers[topic]

    def send(self, entries, speed=2.0):
        """Entries are (time, topic, message)."""
        for _, topic, message in entries:
            self.publisher(topic, type(message))
        time.sleep(0.5)  # for the node to see the match too
        started = time.monotonic()
        for t, topic, message in entries:
            time.sleep(max(started + (t - entries[0][0]) / speed - time.monotonic(), 0))
            self._publishers[topic].publish(message)

    def play(self, recording, speed=2.0):
        """With the recording's own stamps."""
        self.send(entries_of(recording), speed)

    def status(self, name="state"):
        """The newest diagnostic entry as a dict; empty if there is none yet."""
        for array in reversed(list(self._diagnostics)):
            for entry in array.status:
                if entry.hardware_id.startswith(self.namespace) and entry.name.endswith(f": {name}"):
                    return {"level": entry.level[0], "message": entry.message} | {
                        v.key: v.value for v in entry.values
                    }
        return {}

    def wait_for_message(self, text):
        self.wait(lambda: text in self.status().get("message", ""))

    def call(self, service, kind, **request):
        client = self.node.create_client(kind, f"uwb_localizer/{service}")
        self.wait(client.service_is_ready)
        time.sleep(0.3)
        future = client.call_async(kind.Request(**request))
        self.wait(future.done)
        return future.result()

    def interrupt(self):
        """As a terminal sends Ctrl-C: to the whole process group. Returns the exit code."""
        os.killpg(self.process.pid, signal.SIGINT)
        return self.process.wait(PATIENCE)

    def close(self):
        try:
            if self.process and self.process.poll() is None:
                self.interrupt()
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            raise AssertionError(f"Ctrl-C did not end the process:\n{self.log}") from None
        finally:
            self._closed = True
            self._listener.join()
            self.node.destroy_node()
        assert "Traceback" not in self.log, self.log


def entries_of(recording):
    return [(measurement.t, *message_of(measurement)) for measurement in recording.measurements]
