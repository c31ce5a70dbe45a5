"""HTML reports and figures, read from the store.

`build` puts the pages together, from sections of the `blocks` that the other modules make. Sizes, and limits on what
is shown, were chosen by us to fit a screen or a printed page.
"""
