"""Looking after tracked runs: listing, deleting, rerunning and exporting them."""
