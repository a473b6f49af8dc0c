"""The MLflow mirror of the record. The only importer of MLflow."""
