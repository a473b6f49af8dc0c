"""Recorded data, in its own order: files and profiles → frames → detection → targets."""
