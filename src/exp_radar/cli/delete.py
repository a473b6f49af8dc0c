"""exp-radar delete"""

import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from rich.filesize import decimal

from exp_radar.api.delete import Deletion, carry_out, plan
from exp_radar.errors import require
from exp_radar.tracking.tracker import is_local, without_password

log = logging.getLogger(__name__)


def main(arguments: Namespace) -> int:
    deletions = plan(arguments.runs_dir, arguments.studies)
    for deletion in deletions:
        log.info("Deleting the study '%s' removes:", deletion.study)
        for line in _describe(deletion):
            log.info("  %s", line)
    if not (arguments.yes or _is_confirmed()):
        log.info("nothing was deleted")
        return 1
    for deletion in deletions:
        carry_out(deletion)
        log.info("deleted '%s'", deletion.study)
    return 0


def _describe(deletion: Deletion) -> Iterator[str]:
    for kind, paths in deletion.paths.items():
        where = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        if paths[0].is_symlink():
            yield f"{kind}: the link {where}, but not what it points to"
        else:
            yield f"{kind}: {where} ({decimal(sum(map(_size_bytes, paths)))})"
    for uri, held in deletion.holdings.items():
        local = is_local(deletion.runs_dir, uri)
        store = deletion.runs_dir / "mlflow.db" if local else without_password(uri)
        staying = f" (others' runs stay: {held.other_runs})" if held.other_runs else ""
        yield f"MLflow runs: {held.own_runs} in {store}{staying}"


def _size_bytes(folder: Path) -> int:
    return sum(path.lstat().st_size for path in folder.rglob("*") if not path.is_dir())


def _is_confirmed() -> bool:
    require(
        sys.stdin and sys.stdin.isatty(),
        "nothing was deleted, since there is no terminal to ask on; add --yes to go ahead",
    )
    print("This cannot be undone. Delete? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
