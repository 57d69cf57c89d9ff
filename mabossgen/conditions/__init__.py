"""What is done to a model in one row of a study or an experiment, as a label or as columns."""
