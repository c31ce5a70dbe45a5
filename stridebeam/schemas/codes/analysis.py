"""Problems of the analysis and of training its models."""

from stridebeam.schemas.problems import Code

MODEL_PLACEMENT = Code(
    "activity_model_placement",
    "error",
    "The study's activity model was trained on other placements than the subject wears.",
    "Train the model on recordings from these placements, or remove it to use the shipped one.",
)
NO_TRAINING_LABELS = Code(
    "no_training_labels",
    "error",
    "No recording has labels to train on.",
    "Put <recording>.labels.csv, with start_s, end_s and activity, beside each recording.",
)
LABEL_OUTSIDE = Code(
    "label_outside_recording",
    "error",
    "A label lies outside its recording.",
    "Give start_s and end_s in seconds from the start of the recording, or remove the row.",
)
LABELS_OVERLAP = Code(
    "labels_overlap",
    "error",
    "Two labels give different activities to the same time.",
    "Correct their times, so that each moment has one activity.",
)
TOO_FEW_EXAMPLES = Code(
    "too_few_examples",
    "error",
    "A class has too little labelled signal to learn from.",
    "Label more of it, give it another class's name, or remove its rows.",
)
PLACEMENT_NOT_TRAINED = Code(
    "placement_not_trained",
    "warning",
    "A placement was left out of the model because its recordings lack some of the classes.",
    "Record and label every class at this placement.",
)
REFERENCE_COLUMN = Code(
    "reference_column_unknown",
    "warning",
    "A column of a reference file has nearly the name of one that can be compared.",
    "Rename it, and give its values in the unit that the name says.",
)
REFERENCE_UNMATCHED = Code(
    "reference_unmatched",
    "error",
    "A reference value has no recording or no result to be compared with.",
    "Check its names, dates and times, and run the study again if the recording is new.",
)
OWN_OUTCOME_FAILED = Code(
    "own_outcome_failed",
    "error",
    "A function under `own_outcomes` failed on a day, so that outcome is empty there.",
    "Mend the function and run again. If a library was missing, install it and run with --force.",
)


# Problems with walking speed: a placement that gives none, a personal speed model and its timed walks.

NO_SPEED = Code(
    "no_speed",
    "info",
    "Only an arm wore a sensor. It gives steps and cadence, but no speed or distance.",
    "Add a leg or trunk sensor, or run `stridebeam train STUDY --kind speed --subject NAME`.",
)
TOO_FEW_TIMED_WALKS = Code(
    "too_few_timed_walks",
    "error",
    "A personal speed model needs three walks of known distance.",
    "Label each walk with a distance_m column or as `timed_walk`, or tap a sensor 5, 5 and 10 times before it.",
)
WEEK_LACKS_WALKS = Code(
    "week_lacks_timed_walks",
    "warning",
    "A week has one or two timed walks. A fit of its own needs three within three days.",
    "Label the missing walks and train again. Until then the fit of the week before applies.",
)
TIMED_WALK_UNFIT = Code(
    "timed_walk_unfit",
    "error",
    "A timed walk has too few strides, or a distance that cannot be right.",
    "Correct its times and its distance in metres, or remove it.",
)
SPEED_MODEL_UNFIT = Code(
    "speed_model_unfit",
    "error",
    "A speed model is for another person or another placement.",
    "Run `stridebeam train STUDY --kind speed --subject NAME` again, or remove the model.",
)


# Problems in fitting alphabets.

NO_WALKING_FOR_ALPHABET = Code(
    "no_walking_for_alphabet",
    "error",
    "No body site has enough walking to fit an alphabet.",
    "Add recordings with walking from a leg or trunk sensor, or keep the shipped alphabets.",
)
PERSONAL_ALPHABET = Code(
    "personal_alphabet",
    "error",
    "An alphabet was asked for one subject, whose symbols could then not be compared with anybody else's.",
    "Leave out --subject, or name at least two subjects.",
)
ALPHABET_KEPT = Code(
    "alphabet_kept",
    "warning",
    "A body site has too little walking for an alphabet of its own, and keeps the shipped one.",
    "Add recordings with walking from that site.",
)
NO_HEALTHY_WALKING = Code(
    "no_healthy_walking",
    "warning",
    "An alphabet was fitted without healthy walkers, so normality in `bouts` and `daily` will be empty for its site.",
    "Give healthy subjects the reference group in subjects.csv and train again, or remove the model.",
)


# Problems found when the whole trial is compared.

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
UNKNOWN_BASELINE = Code(
    "unknown_baseline",
    "error",
    "`baseline` under `[trial]` names no visit of the trial, so there are no changes.",
    "Spell it as in visits.csv, and run the study again.",
)
UNKNOWN_CONTROL = Code(
    "unknown_control",
    "error",
    "`control` under `[trial]` names no group, so there is no difference between arms.",
    "Spell it as in subjects.csv, and run the study again.",
)
NO_CONTROL_GROUP = Code(
    "no_control_group",
    "info",
    "The trial has several groups, and none is named as the control, so there is no difference between arms.",
    'Write control = "NAME" under [trial] in study.toml, and run the study again.',
)
BAD_COVARIATE = Code(
    "bad_covariate",
    "error",
    "A covariate is no column of subjects.csv, or has text among its numbers, so there is no difference between arms.",
    "Correct subjects.csv, or `covariates` under [trial], and run the study again.",
)
COVARIATE_MISSING = Code(
    "covariate_missing",
    "warning",
    "A subject has no value for a covariate, and is left out of the difference between arms.",
    "Fill it in, and run the study again.",
)
DOUBTFUL_DAY = Code(
    "doubtful_day",
    "warning",
    "A day that counts in an endpoint has walking unlike the visit's other days. It may be somebody else's.",
    "Ask the site who wore the sensors. If it was somebody else, add the day to exclusions.csv.",
)
STOPPED_WALKING = Code(
    "stopped_walking",
    "warning",
    "A subject's latest valid days have a fifth of their usual steps, or fewer.",
    "Ask how they are, and whether the sensors are worn in the right place.",
)
TEST_WRONG_LENGTH = Code(
    "test_wrong_length",
    "warning",
    "A recording is much shorter than the timed test that it is marked as, or its walk much longer. It has no score.",
    "Correct `test` in recordings.csv, or give the recording of the whole test and nothing else.",
)
VISIT_MISSES_DAYS = Code(
    "visit_misses_days",
    "warning",
    "A subject has days outside every visit, and also a visit with no days or no visit at all.",
    "Check the dates in visits.csv, and the device's clock.",
)
