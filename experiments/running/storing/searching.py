"""The folder of a search, in which it resumes."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from experiments.running.planning.plan import Plan
from experiments.running.storing.identity import digest, never_reusable, other_code, versions
from experiments.running.storing.journal import Journal
from experiments.running.storing.locking import locked
from experiments.running.storing.manifest import FORMAT_VERSION, MANIFEST, identities_of, read_versioned
from experiments.running.storing.superseded import set_aside
from experiments.running.workers.executors import executor
from stockcore.support.errors import InputError, InputWarning
from stockcore.support.text import refuse_file, write_whole

SEARCH = "search.json"


def read_search(folder: Path) -> dict[str, Any]:
    """The content of a folder's `search.json`. Empty if there is none, as in format 1."""
    if not (folder / SEARCH).exists():
        return {}
    return read_versioned(folder / SEARCH, ("kind", "identity", "versions"))


@contextmanager
def searching(
    kind: str,
    plan: Plan,
    options: Any,
    outputs: Sequence[str],
    out: str | PathLike[str] | None,
    workers: int | None,
    scheduler: Any,
) -> Iterator[Journal]:
    """The journal of a search in the folder `out`, which is locked meanwhile. With None it keeps nothing.

    The first of the `outputs` marks a finished search. Those of any other search in the folder are set aside.
    """
    with executor(workers, scheduler) as pool:
        if out is None:
            yield Journal(pool)
            return
        folder = Path(out)
        refuse_file(folder)
        if (folder / MANIFEST).exists() or read_search(folder).get("kind", kind) != kind:
            raise InputError(f"{folder}: holds a run or another kind of search. Choose another folder")
        with locked(folder):
            journal = Journal(pool, folder)
            for reason in never_reusable(plan).values():
                journal.explain(reason)
            known = identities_of(plan, journal.describer)
            identity = digest([plan.seed, plan.years, plan.replicates, *known, options])
            stored = read_search(folder)
            code = other_code(stored["versions"]) if stored else "an earlier Seatrial"
            if (folder / outputs[0]).exists() and (code or stored["identity"] != identity):
                aside = set_aside(folder, [*outputs[1:], outputs[0], SEARCH])
                held = "another search, or one of other versions of its methods"
                if code:
                    held = f"a search by {code}"
                warnings.warn(f"{folder}: held {held}. That is kept in {aside}", InputWarning, stacklevel=3)
            marker = {"format": FORMAT_VERSION, "kind": kind, "identity": identity, "versions": versions()}
            write_whole(folder / SEARCH, json.dumps(marker, indent=1).encode())
            yield journal
