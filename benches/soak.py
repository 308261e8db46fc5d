"""The long run of tests/outside/chaos.py: replicas under faults, with nothing lost or doubled."""

import sys
from contextlib import closing
from pathlib import Path

from harness import Table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/outside"))
import chaos
from proxies import Link
from servers import Postgres

JOBS = 1000


def main() -> None:
    postgres = Postgres()
    try:
        with closing(Link(postgres)) as link:
            figures = chaos.run(postgres, link, JOBS)
    finally:
        postgres.remove()
    table = Table("what", "count")
    for name, figure in figures.items():
        table.add(name, f"{figure:,}")


if __name__ == "__main__":
    main()
