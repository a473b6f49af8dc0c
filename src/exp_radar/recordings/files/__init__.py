"""File formats. Each gives a `Variable`: an array that is read in parts."""
