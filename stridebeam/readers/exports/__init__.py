"""Text that devices and their software write. Each reader reads a header and hands the rows to `tabular`.

Each module's docstring gives the layout, and names a specification where we know of one. docs/formats.md says which
readers were tried on real files.
"""
