"""Running a user's algorithm as machine code, against an oracle that behaves as the one in Python does."""
