"""The search for a small problem on which a method breaks its bound."""
