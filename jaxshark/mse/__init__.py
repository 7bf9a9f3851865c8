"""Closed-loop evaluation of harvest rules: the stock, its data, the assessment, the rule."""
