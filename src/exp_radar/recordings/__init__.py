"""Recorded data, in its own order: `files` → `frames` → `detection` → `targets`."""
