"""A live run whose processes are killed, while an operator keeps it armed and gives it work."""

import json
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
from codesign_ros.srv import Operate, Submit
from field import field, wait_for
from ros_runs import CLI, alive, run_command, started
from std_srvs.srv import SetBool
from yard import HOMES, Cart, request, write_yard

# What each has on its command line.
VICTIMS = {
    "scheduler": "scheduler",
    "planner": "codesign_ros.nodes.planner",
    "console": "console",
    **{name: f"__ns:=/{name}" for name in HOMES},
    "everything": "-P",
}


class Trial:
    def __init__(self, site, stack, folder, simulated, requests):
        self.site, self.out, self._stack = site, folder / "run", stack
        self.carts = [Cart(site.node, name) for name in HOMES if name not in simulated]
        self.wanted, self._log = [request(number + 1) for number in range(requests)], folder / "log.txt"
        kinds = {"submit": Submit, "operate": Operate, "arm": SetBool}
        self._clients = {name: site.node.create_client(kind, f"/fleet/{name}") for name, kind in kinds.items()}
        self._armed = 0.0
        self.scenario = write_yard(folder / "yard.json", requests, simulated)
        self._start(run_command(self.scenario, self.out, "--live"))

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition, seconds=90):
        def attend():
            assert self.run.poll() is None, self.log
            if time.monotonic() > self._armed + 0.5 and "disarmed" in map(self.site.cause, HOMES):
                self._armed = time.monotonic()
                self._call("arm", SetBool.Request(data=True))
            return condition()

        return wait_for(attend, lambda: f"{condition}\n{self.log}", seconds)

    def submit(self, asked=None):
        """As a client should: again and again, until there is an answer."""
        asked = asked or request(len(self.wanted) + 1)
        answer = self.until(lambda: self._call("submit", Submit.Request(request=json.dumps(asked), no_wait=True)))
        self.wanted += [asked] * (answer.accepted and asked not in self.wanted)
        return json.loads(answer.answers)[0]

    def status(self, **keys):
        asked = Operate.Request(action=json.dumps({"action": "status", **keys}))
        return json.loads(self.until(lambda: self._call("operate", asked)).answer)

    def api(self):
        """Starts a dashboard, which outlives every kill. Returns a function that calls it, from any thread."""
        server = started([*CLI, "dashboard"], CODESIGN_ROS_TOKEN="made-up", **self.site.environment)
        address = urlsplit(self._stack.enter_context(server).stderr.readline().split()[1]).netloc

        def call(method, path, body=None):
            headers = {"Authorization": "Bearer made-up", "Content-Type": "application/json"}
            with closing(HTTPConnection(address, timeout=60)) as connection:
                connection.request(method, f"/api/{path}", body and json.dumps(body), headers)
                answer = connection.getresponse()
                return answer.status, json.load(answer)

        self.until(lambda: call("GET", "requests")[0] == 200)
        return call

    def kill(self, victim):
        def found():
            with suppress(psutil.Error):
                return [it for it in alive(self.run.children(recursive=True)) if VICTIMS[victim] in it.cmdline()]

        members = [self.run] * (victim == "everything") + self.until(found)
        for member in members:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        wait_for(lambda: not alive(members), "them to die")
        if victim == "everything":
            self._start([*CLI, "run", "--live", "--resume", "--out", self.out, "--json"])

    def finish(self, seconds=120):
        """Returns the summary."""
        self.until(lambda: self.status()["counts"].get("delivered") == len(self.wanted) or time.sleep(0.2), seconds)
        self.events = self.status(after=0)["events"]
        self.run.terminate()
        return json.loads(self.run.communicate(timeout=90)[0])

    def _start(self, command):
        log = self._stack.enter_context(self._log.open("a"))
        self.run = self._stack.enter_context(started(command, stderr=log, **self.site.environment))

    def _call(self, name, asked):
        client = self._clients[name]
        if not client.service_is_ready():
            return None
        call, deadline = client.call_async(asked), time.monotonic() + 1.0
        while not call.done() and time.monotonic() < deadline:
            time.sleep(0.005)
        if not call.done():
            client.remove_pending_request(call)
        return call.result()


@contextmanager
def trial(folder, simulated=(), requests=2):
    with field() as site, ExitStack() as stack:
        yield Trial(site, stack, folder, simulated, requests)


def feed_faults(events, wanted):
    """Numbers have no gap, and each request is loaded once and then delivered once."""
    faults = ["the numbers have a gap"] * ([event["number"] for event in events] != list(range(1, len(events) + 1)))
    for asked in wanted:
        states = [event["state"] for event in events if event["id"] == asked["id"]]
        faults += [(asked["id"], states)] * (states != ["accepted", "loaded", "delivered"])
    return faults
