_target_: derived.Lone
