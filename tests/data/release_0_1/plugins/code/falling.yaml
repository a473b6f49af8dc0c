_target_: kept.Falling
