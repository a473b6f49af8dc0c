"""What the estimators share: their contract, their requirements and their searches."""
