_target_: kept.Phases
