"""Sends cases to a server, and writes them down with their answers."""

import copy
import json
import os
import re
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from threading import Thread

from datasets import DATASETS
from outlines import outline

ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("ESTEP_")}
UNRECORDED_HEADERS = {"date", "content-length", "transfer-encoding", "connection", "x-request-id"}


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def write_lines(path, values):
    path.write_text("".join(compact(value) + "\n" for value in values), encoding="utf-8")


def answer_of(case, at="", edits=()):
    """Stands for the recorded body of an earlier case. An edit with no value removes its place."""
    return {"$answer": case} | ({"at": at} if at else {}) | ({"edits": edits} if edits else {})


def steps(pointer):
    return [int(step) if step.isdigit() else step for step in pointer.split("/")[1:]]


def follow(value, path):
    for step in path:
        value = value[step]
    return value


def edited(value, edits):
    value = copy.deepcopy(value)
    for pointer, *replacement in edits:
        *path, last = steps(pointer)
        if replacement:
            follow(value, path)[last] = replacement[0]
        else:
            del follow(value, path)[last]
    return value


class Suite:
    """The cases that one server answers, in order."""

    def __init__(self, url):
        self.address = url.removeprefix("http://")
        self.cases, self.bodies = [], {}

    def expand(self, value):
        if isinstance(value, str):
            return re.sub(r"<<(.+?)#(\w+)>>", lambda link: self.bodies[link[1]][link[2]], value)
        if isinstance(value, list):
            return [self.expand(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "$data" in value:
            return DATASETS[value["$data"]]
        if "$answer" in value:
            part = follow(self.bodies[value["$answer"]], steps(value.get("at", "")))
            return edited(part, self.expand(value.get("edits", [])))
        return {key: self.expand(item) for key, item in value.items()}

    def send(self, case):
        method, path = self.expand(case["request"]).split(" ", 1)
        content, headers = None, case.get("headers", {})
        if "json" in case:
            content = compact(self.expand(case["json"])).encode()
            headers = {"content-type": "application/json"} | headers
        elif "text" in case:
            content = self.expand(case["text"]).encode()
        elif "bytes" in case:
            content = bytes(case["bytes"])
        connection = HTTPConnection(self.address, timeout=120)
        connection.request(method, path, content, headers)
        response = connection.getresponse()
        text, kind = response.read().decode(), response.getheader("content-type", "")
        connection.close()
        usual = "application/problem+json" if response.status >= 400 else "application/json"
        headers = {
            name: value
            for name, value in response.getheaders()
            if name not in UNRECORDED_HEADERS and value != usual
        }
        answer = {"status": response.status} | ({"headers": headers} if headers else {})
        return answer | {"body": outline(kind, text)}

    def ask(self, name, request, body=None, *, keep=None, same_as=None, **fields):
        """Records a case. `keep` reduces the body to what does not depend on luck or the clock."""
        assert name not in self.bodies, name
        case = {"name": name, "request": request} | ({} if body is None else {"json": body})
        case |= fields
        answer, deadline = self.send(case), time.monotonic() + 60
        while "until" in case and answer["body"]["status"] != case["until"]:
            assert time.monotonic() < deadline, answer
            time.sleep(0.01)
            answer = self.send(case)
        self.bodies[name] = answer["body"]
        if keep:
            answer["body"] = keep(answer["body"])
        if keep is gist and answer["status"] < 400:
            answer.pop("headers", None)
        if same_as:
            fresh = {key: answer["body"][key] for key in ("id", "created_at")}
            assert answer["body"] == self.bodies[same_as] | fresh, name
            answer["body"] = answer_of(same_as)
        self.cases.append(case | {"answer": answer})
        return self.bodies[name]

    def refuse(self, name, request, body=None, **fields):
        """Records the problem, or only the status where the release takes the request."""
        self.ask(name, request, body, keep=gist, **fields)


def only(*keys):
    return lambda body: {key: body[key] for key in keys if key in body}


def gist(body):
    """A problem without what its status implies, or nothing of a success."""
    return only("code", "detail", "pointer", "line", "column", "column_name")(body)


@dataclass
class Release:
    binary: Path
    folder: Path

    @contextmanager
    def serve(self, *flags):
        command = [self.binary, "serve", "--port=0", *flags]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=ENVIRONMENT)
        try:
            url = json.loads(process.stderr.readline())["url"]
            Thread(target=process.stderr.read, daemon=True).start()
            yield Suite(url)
        finally:
            process.terminate()
            process.wait()

    @contextmanager
    def suite(self, name, *flags, store=None):
        with self.serve(*flags, *([f"--store=sqlite://{store}"] if store else [])) as suite:
            yield suite
        setup = {"flags": flags} | ({"store": store.name} if store else {})
        write_lines(self.folder / f"{name}.jsonl", [setup, *suite.cases])
        print(f"{name}: {len(suite.cases)} cases")
