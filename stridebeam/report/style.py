"""Colours that every kind of colour vision tells apart (Okabe and Ito's)."""

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
YELLOW = "#F0E442"
INK = "#22303c"
GREY = "#76828d"
PALE = "#e3e8ec"
_PAUL_TOL = ("#882255", "#999933", "#332288", "#44AA99")  # from his muted scheme, for when those run out
PALETTE = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INK, GREY, *_PAUL_TOL)
SIDE_COLOURS = {"left": BLUE, "right": VERMILION, "": INK}
ACTIVITY_COLOURS = {
    "walking": BLUE,
    "stairs_up": GREEN,
    "stairs_down": SKY,
    "running": INK,
    "cycling": VERMILION,
    "standing": ORANGE,
    "sitting": YELLOW,
    "lying": PINK,
    "stationary": "#d9cfa3",
    "sleep": "#b9b3e6",
    "freezing": "#882255",
    "other": GREY,
    "not_worn": PALE,
}


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]
