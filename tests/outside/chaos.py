"""Three replicas take jobs, updates and pins while they and their database fail.

`run` asserts that nothing is lost or doubled. test_replicas.py makes a short run, and
benches/soak.py a long one.
"""

import itertools
import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import httpx

from servers import FAITHFUL, Server, lasting, wait_for

FAULTS = ["kill", "pause", "crash", "kill", "failover", "pause", "kill"]
FLAGS = ["--lease-s=2", "--threads=1", "--max-attempts=50", "--max-queue=50"]
FLAGS += ["--keep-versions=60000", "--max-models=1000000", "--max-store=16GiB"]
RECOVERY_S = 30


class Cluster:
    def __init__(self, postgres, link):
        self.postgres, self.link = postgres, link
        self.replicas = [Server(link.flag, *FLAGS) for _ in range(3)]
        self.faults, self.recoveries, self.is_over = Counter(), [], Event()

    def send(self, method, path, **request):
        """Any replica's answer, or None where the client cannot know what became of its request."""
        try:
            answer = random.choice(self.replicas).request(method, path, timeout=2, **request)
        except httpx.TransportError:
            return None
        # The link may have failed between a commit and its confirmation.
        return None if answer.status_code == 503 else answer

    def insist(self, method, path, **request):
        """Repeats a request until it is answered. Also returns whether an earlier try may count."""
        is_in_doubt, deadline = False, time.monotonic() + 180
        while (answer := self.send(method, path, **request)) is None or answer.status_code == 429:
            assert time.monotonic() < deadline, f"{method} {path} was never answered"
            is_in_doubt |= answer is None
            time.sleep(0.2)
        return answer, is_in_doubt

    def inflict(self, fault):
        self.faults[fault] += 1
        at = self.faults.total() % len(self.replicas)
        if fault == "kill":
            self.replicas[at].kill()
            self.replicas[at] = Server(self.link.flag, *FLAGS)
        elif fault == "pause":
            self.replicas[at].process.send_signal(signal.SIGSTOP)
            time.sleep(3.5)
            self.replicas[at].process.send_signal(signal.SIGCONT)
        elif fault == "crash":
            self.postgres.run("crash")
            self.postgres.run("start")
        else:
            self.link.fail_over()
            self.recoveries.append(wait_for(self.can_write_everywhere, RECOVERY_S)[1])
            assert self.recoveries[-1] < RECOVERY_S

    def can_write_everywhere(self):
        return all(server.delete("/models/none").status_code == 404 for server in self.replicas)

    def kill(self):
        for server in self.replicas:
            server.kill()


def listed(server, path, **params):
    """Every item of a list, the oldest first."""
    items, params = [], params | {"limit": 1000}
    while True:
        page = server.get(path, params=params).raise_for_status().json()
        items += page["items"]
        if page["next"] is None:
            return items[::-1]
        params["cursor"] = page["next"]


class Jobs:
    def __init__(self, cluster):
        self.cluster, self.ids = cluster, {}

    def submit(self, number):
        name = f"job-{number}"
        request = {"json": lasting(600) | {"name": name}, "headers": {"Idempotency-Key": name}}
        answer, _ = self.cluster.insist("POST", "/jobs", **request)
        assert answer.status_code == 202, answer.text
        self.ids[name] = answer.json()["id"]

    def audit(self, server):
        """Each job has succeeded once, and left one model."""
        jobs = listed(server, "/jobs")
        assert Counter(job["status"] for job in jobs) == {"succeeded": len(self.ids)}
        made = {job["id"]: job["model_id"] for job in jobs}
        models = [(model["name"], model["id"]) for model in listed(server, "/models")]
        found = sorted(model for model in models if (model[0] or "").startswith("job-"))
        assert found == sorted((name, made[job]) for name, job in self.ids.items())


class Updates:
    """Update n of a name has n rows, so each version tells by its growth which update made it."""

    def __init__(self, cluster, name):
        self.cluster, self.name, self.sizes = cluster, name, itertools.count(1)
        self.accepted, self.unknown = {}, set()
        self.first = cluster.replicas[0].post("/fit", json=FAITHFUL | {"name": name}).json()["id"]

    def keep_sending(self):
        while not self.cluster.is_over.wait(0.3):
            size = next(self.sizes)
            rows = list(itertools.islice(itertools.cycle(FAITHFUL["data"]), size))
            answer = self.cluster.send("POST", f"/models/{self.name}/update", json={"data": rows})
            if answer is None:
                self.unknown.add(size)
            elif answer.status_code == 201:
                self.accepted[size] = answer.json()["id"]
            else:
                assert answer.status_code in (409, 429), answer.text

    def audit(self, server):
        """Accepted updates count once, refused ones never, and unknown ones at most once."""
        ids = [model["id"] for model in listed(server, "/models", name=self.name)]
        rows = [server.get(f"/models/{own}").json()["fit"]["rows"] for own in ids]
        sizes = [after - before for before, after in itertools.pairwise(rows)]
        made = dict(zip(sizes, ids[1:], strict=True))
        assert self.accepted and len(made) == len(sizes) and ids[0] == self.first
        assert self.accepted.items() <= made.items()
        assert made.keys() - self.accepted.keys() <= self.unknown
        assert server.get(f"/models/{self.name}").json()["id"] == ids[-1]
        return Counter(
            {
                "updates accepted": len(self.accepted),
                "updates of unknown outcome": len(self.unknown),
                "of those, counted": len(made) - len(self.accepted),
            }
        )


class Pins:
    """Moves a pin from one new model to the next."""

    def __init__(self, cluster):
        self.cluster, self.moves, self.latest = cluster, 0, None
        # A try that went unanswered may still land later, as when its replica was paused.
        self.in_doubt = set()

    def keep_moving(self):
        model = {"parameters": {"means": [[0]], "variances": [[1]]}}
        while not self.cluster.is_over.is_set():
            target = self.cluster.insist("POST", "/models", json=model)[0].json()["id"]
            answer, is_in_doubt = self.cluster.insist(
                "PUT", "/names/live", json={"model_id": target}
            )
            assert answer.is_success, answer.text
            self.moves, self.latest = self.moves + 1, target
            if is_in_doubt:
                self.in_doubt.add(target)
            self.check(self.cluster.insist("GET", "/names/live")[0])
            time.sleep(0.3)

    def check(self, answer):
        pin = answer.raise_for_status().json()
        assert pin["pinned"] and pin["model_id"] in self.in_doubt | {self.latest}
        return pin["model_id"]

    def audit(self, server):
        pinned = self.check(server.get("/names/live"))
        assert server.get("/models/live").json()["id"] == pinned
        assert server.delete(f"/models/{pinned}").status_code == 409


def run(postgres, link, job_count):
    """Returns the figures of the run."""
    cluster, started = Cluster(postgres, link), time.monotonic()
    submitters, clients = ThreadPoolExecutor(4), ThreadPoolExecutor(5)
    try:
        jobs, pins = Jobs(cluster), Pins(cluster)
        chains = [Updates(cluster, name) for name in ["newest", "pinned"]]
        pin = {"model_id": chains[1].first}
        cluster.replicas[0].put("/names/pinned", json=pin).raise_for_status()
        tasks = [submitters.submit(jobs.submit, number) for number in range(job_count)]
        tasks += [clients.submit(chain.keep_sending) for chain in chains * 2]
        tasks.append(clients.submit(pins.keep_moving))
        for fault in itertools.cycle(FAULTS):
            time.sleep(1.5)
            is_done = postgres.count("estep_jobs WHERE finished_at IS NOT NULL") >= job_count
            has_failed = any(task.done() and task.exception() for task in tasks)
            if has_failed or is_done and cluster.faults.total() >= len(FAULTS):
                break
            assert time.monotonic() - started < 180 + 3 * job_count, "the jobs do not end"
            cluster.inflict(fault)
        cluster.is_over.set()
        for task in tasks:
            task.result()

        # No request is under way during the audit, and no cache helps it.
        cluster.kill()
        cluster.replicas = [auditor := Server(postgres.flag, *FLAGS)]
        jobs.audit(auditor)
        pins.audit(auditor)
        updates = chains[0].audit(auditor)
        updates.update(chains[1].audit(auditor))
        assert auditor.get("/names/pinned").json()["pinned"]
        assert postgres.count("estep_submissions") == 0
    finally:
        cluster.is_over.set()
        for pool in [submitters, clients]:
            pool.shutdown(wait=False, cancel_futures=True)
        cluster.kill()
    return {
        "seconds": round(time.monotonic() - started),
        **cluster.faults,
        "longest wait after a failover, in seconds": round(max(cluster.recoveries), 1),
        "jobs": len(jobs.ids),
        "jobs that ran again": postgres.count("estep_jobs WHERE attempt > 1"),
        **updates,
        "pins moved": pins.moves,
    }
