"""A study folder as its users fill it: settings, lists, recordings and the files beside them.

Thresholds in this package that name no source were chosen by us.
"""
