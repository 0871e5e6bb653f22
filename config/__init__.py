"""The site file: models, loading and device profiles."""
