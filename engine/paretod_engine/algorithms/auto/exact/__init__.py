"""Fronts of linear and mixed-integer models, by HiGHS."""
