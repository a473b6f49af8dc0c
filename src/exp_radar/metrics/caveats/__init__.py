"""What makes a result misleading, found from the truth and the estimates after the fact."""
