"""The commands. They are the only code that joins a study to the pipeline and the analysis."""
