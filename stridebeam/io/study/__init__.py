"""A study folder as its users fill it: settings, lists, recordings and the files beside them."""
