"""PTransforms: thin Beam wrappers over methods and io."""
