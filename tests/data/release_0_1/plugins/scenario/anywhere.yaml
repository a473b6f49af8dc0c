_target_: kept.Anywhere
