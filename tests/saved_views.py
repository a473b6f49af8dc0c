"""Read a saved view as MLflow's UI does."""

import json
import zlib
from base64 import b64decode


def saved_view(client, experiment, key):
    tag = client.get_experiment_by_name(experiment).tags[f"mlflow.sharedViewState.{key}"]
    return json.loads(zlib.decompress(b64decode(tag.removeprefix("deflate;"))))
