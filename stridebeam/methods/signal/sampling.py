"""How closely samples must follow one another. Apart from the methods, so that a reader need not load the compiler."""

# Watches record at a nominal 12.5 Hz, and their clocks run slow by a few per cent. The remedy of `rate_too_low` quotes
# this number.
MIN_RATE_HZ = 12
# Lost packets up to this long are bridged by a straight line; a longer hole ends the signal.
MAX_GAP_S = 0.6
