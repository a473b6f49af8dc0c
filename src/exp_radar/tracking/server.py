"""MLflow's UI, served from this process so that no child can be left behind."""

import os
import socket
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from exp_radar.tracking.tracker import MLFLOW_ENVIRONMENT

HOST = "127.0.0.1"
# On a browser's first visit to a port, MLflow opens its assistant over the charts.
_NOT_A_FIRST_VISIT = (
    b"<script>localStorage.setItem('mlflow.assistant.fab.autoOpenedOnFirstLoad_v1', true)</script>"
)


def serve(uri: str, runs_dir: Path, listener: socket.socket, ready: Callable[[], None]) -> None:
    """Serve until interrupted. `listener` already queues connections when `ready` is called."""
    for name, value in MLFLOW_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    # What `mlflow server` hands to its workers. The app reads them as it is imported.
    os.environ["_MLFLOW_SERVER_FILE_STORE"] = os.environ["_MLFLOW_SERVER_REGISTRY_STORE"] = uri
    os.environ["_MLFLOW_SERVER_ARTIFACT_ROOT"] = (runs_dir.resolve() / "artifacts").as_uri()
    os.environ["_MLFLOW_SGI_NAME"] = "uvicorn"
    import uvicorn

    with warnings.catch_warnings(action="ignore"):  # about MLflow's own dependencies
        from mlflow.server import app as pages
        from mlflow.server.fastapi_app import app

    if not find_spec("flask_wtf"):
        # MLflow would try this import at each search, and two at once can fail with status 500.
        sys.modules["mlflow.server.auth"] = None  # type: ignore[assignment]
    pages.after_request(_without_assistant)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=3))
    with suppress(KeyboardInterrupt):
        ready()
        server.run([listener])


def _without_assistant(response: Any) -> Any:
    from flask import request

    if request.path == "/" and response.status_code == 200:
        response.direct_passthrough = False
        response.data = response.data.replace(b"</head>", _NOT_A_FIRST_VISIT + b"</head>", 1)
    return response
