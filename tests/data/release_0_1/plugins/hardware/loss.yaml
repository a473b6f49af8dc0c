loss: {_target_: kept.Loss}
