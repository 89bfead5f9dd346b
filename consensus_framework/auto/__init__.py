"""One-call design: a recipe of pipelines for each objective."""
