"""What every layer shares: errors, expressions, files, digests of source, and the schema of a run."""
