"""The settings that a board was run with, from its own files. Each gives a `Profile`."""
