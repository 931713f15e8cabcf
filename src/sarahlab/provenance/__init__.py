"""What code and data a result depends on, and a cache of what was computed from them."""
