"""Problems found when the whole trial is compared."""

from stridebeam.schemas.problems import Code

NO_REFERENCE_GROUP = Code(
    "no_reference_group",
    "warning",
    "Nobody of the reference group has walked, so normality and the distance from healthy walking are empty.",
    "Give healthy walkers that group in subjects.csv and run the study again, or pass --reference-group.",
)
SITE_STANDS_OUT = Code(
    "site_stands_out",
    "warning",
    "A site's subjects differ from the other sites' by more than chance and their groups explain.",
    "Check how the site enrols people, and how it fits and charges the sensors.",
)
DAY_DEPARTS = Code(
    "day_departs",
    "info",
    "A day's gait lies far from the subject's recovery path.",
    "Look at the day's signal in the report, and ask about illness, a new walking aid or a loose sensor.",
)
UNREADABLE_RESULTS = Code(
    "unreadable_results",
    "error",
    "A file of the store is damaged, so what it holds is left out of the comparison and the report.",
    "Delete the file, run the study again, and then repeat this command.",
)
VISIT_OF_NOBODY = Code(
    "visit_of_nobody",
    "warning",
    "`visits.csv` names somebody who is not in the study. The row was left out.",
    "Correct the spelling, add the subject to subjects.csv, or remove the row.",
)
VISITS_OVERLAP = Code(
    "visits_overlap",
    "warning",
    "Two visits of one subject share days. Those days count in both.",
    "Correct `from` and `until` in visits.csv and run again.",
)
OUTSIDE_VISITS = Code(
    "outside_visits",
    "info",
    "Some of a subject's days lie outside every visit, so they are in no endpoint.",
    "Nothing, if the sensors were also worn between visits.",
)
VISIT_MISSES_DAYS = Code(
    "visit_misses_days",
    "warning",
    "A subject has days outside every visit, and also a visit with no days or no visit at all.",
    "Check the dates in visits.csv, and the device's clock.",
)
