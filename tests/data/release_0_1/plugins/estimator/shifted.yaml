shifted: {_target_: derived.Shifted}
