# Only the built-in metrics, which every report has
{}
