"""`prescriptions.csv`: the exercise that each subject was asked to do."""

from stridebeam.io.text.names import id_finder, key
from stridebeam.io.text.sheets import read_sheet
from stridebeam.schemas.problems import Report
from stridebeam.study.folder import Study
from stridebeam.systems.indoor.methods.compliance import Prescription
from stridebeam.systems.indoor.schemas import BAD_PRESCRIPTION

_COLUMNS = {
    "subject": ["participant", "patient", "id"],
    "activity": ["exercise"],
    "minutes": ["minutes a day", "minutes per day", "min"],
    "days_per_week": ["days a week", "days"],
}


def read_prescriptions(study: Study, subject: str, report: Report) -> list[Prescription]:
    if (path := study.list_path("prescriptions")) is None:
        return []
    find_subject = id_finder({subject, *(person.name for person in study.subjects())})
    prescribed = []
    for row in read_sheet(path, list(_COLUMNS), _COLUMNS, settings=study.settings.input, report=report).rows:
        if find_subject(row["subject"]) != subject:
            continue
        try:
            minutes = row.number("minutes")
            days = row.number("days_per_week")
            if not (0 < minutes <= 1440 and days in range(1, 8) and key(row["activity"])):
                raise ValueError("it needs an activity, some minutes, and 1 to 7 days")
        except ValueError as error:
            report(BAD_PRESCRIPTION.problem(f"Line {row.line} cannot be used: {error}.", file=path))
        else:
            prescribed.append(Prescription(key(row["activity"]), minutes, int(days), row["room"]))
    return prescribed
