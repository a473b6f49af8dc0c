shrunk: {_target_: kept.Shrunk}
