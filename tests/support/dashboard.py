"""Talk to a dashboard as its page does."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import motefield


class Visitor:
    def __init__(self, url):
        self.address = urlsplit(url).netloc
        self.token = re.search(r'motefield-token" content="(.*?)"', self.ask("GET", "/")[1])[1]

    def ask(self, method, path, body=None, headers=None):
        connection = HTTPConnection(self.address, timeout=90)
        try:
            connection.request(
                method, path, body, {k: v for k, v in (headers or {}).items() if v is not None}
            )
            response = connection.getresponse()
            return response, response.read().decode()
        finally:
            connection.close()

    def state(self, **query):
        return json.loads(self.ask("GET", f"/state?{urlencode(query)}")[1])

    def flows(self, **query):
        state = self.state(**query)
        if "nodes" not in state:
            return {}
        ids = state["nodes"]["ids"]
        return {(ids[one], ids[other]): amount for one, other, amount in state["moment"]["flows"]}

    def fail(self, node, headers=None):
        own = {"Origin": f"http://{self.address}", "X-Motefield-Token": self.token}
        body = json.dumps({"run": self.state()["run"], "node": node})
        return self.ask("POST", "/fail", body, own | (headers or {}))[0].status


class _StopError(Exception):
    pass


@contextmanager
def going_on(problem, scenario, **options):
    """Run in the background, and stop the run on leaving if it has not ended."""
    left = []

    def check(progress):
        if left:
            raise _StopError

    with ThreadPoolExecutor(1) as executor:
        outcome = executor.submit(motefield.run, problem, scenario, progress=check, **options)
        try:
            yield outcome
        finally:
            left.append(True)
            if not isinstance(outcome.exception(), _StopError):
                outcome.result()
