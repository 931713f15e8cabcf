"""Nguyen et al., Finite-Sum Smooth Optimization with SARAH."""
