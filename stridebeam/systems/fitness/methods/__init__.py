"""The step test (Xu 2013, chapter 2): pace, the heart-rate model and the fitness index."""
