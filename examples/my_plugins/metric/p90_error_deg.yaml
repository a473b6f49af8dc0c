# The error that nine estimates in ten stay within
p90_error_deg:
  _target_: my_metrics.ErrorQuantile
  share: 0.9
